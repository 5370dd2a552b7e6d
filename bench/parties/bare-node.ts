import '../../overlay/libp2p/node20.ts'
import type { Libp2p, ServiceMap } from '@libp2p/interface'
import { createLibp2p, type ServiceFactoryMap } from 'libp2p'
import { transportOptions } from '../../overlay/libp2p/transport.ts'

export const ECHO = '/echo/1'
const SECRET = Buffer.alloc(32, 'benchmark')

/** libp2p as XFlow sets it up, with TCP, pnet, Noise and yamux, and nothing of XFlow's on top. */
export async function startBareNode<Services extends ServiceMap>(
  services: ServiceFactoryMap<Services>,
): Promise<Libp2p<Services>> {
  const transport = transportOptions(SECRET, { bytesSent: 0, bytesReceived: 0 })
  return createLibp2p({ ...transport, start: true, addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] }, services })
}
