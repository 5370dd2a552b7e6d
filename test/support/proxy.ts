import { connect, createServer, type Socket } from 'node:net'
import { onTestFinished } from 'vitest'
import { formatInvite, parseInvite } from '../../src/node/invite.ts'

/** A TCP proxy on loopback, which takes `delayMs` each way. While it `swallows`, it accepts and passes nothing on. */
export async function proxyTo(port: number) {
  const link = { delayMs: 0, swallows: false, bytes: 0, address: '' }
  const sockets: Socket[] = []
  const relay = (from: Socket, to: Socket) => {
    let sent = Promise.resolve()
    from.setNoDelay().on('data', bytes => {
      if (link.swallows) return
      link.bytes += bytes.length
      const due = new Promise(wake => (link.delayMs > 0 ? setTimeout(wake, link.delayMs) : wake(0)))
      sent = Promise.all([sent, due]).then(() => void to.write(bytes))
    })
    from.on('close', () => to.destroy()).on('error', () => {})
    sockets.push(from)
  }
  const server = createServer(near => {
    const far = connect(port, '127.0.0.1')
    relay(near, far)
    relay(far, near)
  })
  await new Promise<void>(done => server.listen(0, '127.0.0.1', done))
  onTestFinished(() => {
    server.close()
    for (const socket of sockets) socket.destroy()
  })
  link.address = `/ip4/127.0.0.1/tcp/${server.address().port}`
  return link
}

/** A proxy in front of a peer. Whoever joins by its invite reaches that peer with `delayMs` each way. */
export async function slowLinkTo(peerInvite: string) {
  const invite = parseInvite(peerInvite)
  const link = await proxyTo(Number(/tcp\/(\d+)/.exec(invite.addresses[0])[1]))
  return Object.assign(link, { via: ['--join', formatInvite({ ...invite, addresses: [link.address] })] })
}
