// A bare libp2p node that sends back whatever it is sent. It prints its address.
import { ECHO, startBareNode } from './bare-node.ts'

const node = await startBareNode({})
await node.handle(ECHO, stream => stream.addEventListener('message', ({ data }) => stream.send(data)))
console.log(String(node.getMultiaddrs()[0]))
