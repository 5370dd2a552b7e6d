import { once, setMaxListeners } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import type { Connection, DialTransportOptions, Logger, Upgrader } from '@libp2p/interface'
import {
  AbstractMultiaddrConnection,
  type AbstractMultiaddrConnectionInit,
  getNetConfig,
  getThinWaistAddresses,
  ipPortToMultiaddr,
  type SendResult,
} from '@libp2p/utils'
import type { Multiaddr } from '@multiformats/multiaddr'
import { WebSocket, WebSocketServer } from 'ws'
import { CIPHER_CHUNK_BYTES } from './protector.ts'

/** No peer sends more at once, and more would make the cipher's memory grow. */
const LIMITS = { maxPayload: CIPHER_CHUNK_BYTES, perMessageDeflate: false }
const BUFFERED_BYTES_HIGH = 256 << 10
const SOCKETS_MAX = 2000
const REQUEST_TIMEOUT_MS = 10_000
const KEEP_ALIVE_MS = 60_000

export interface WebSocketDoor {
  addresses(): Multiaddr[]
  close(): Promise<void>
}

export async function dialWebSocket(
  url: string,
  remoteAddr: Multiaddr,
  options: DialTransportOptions,
  log: Logger,
): Promise<Connection> {
  options.signal.throwIfAborted()
  const socket = new WebSocket(url, LIMITS)
  socket.once('upgrade', response => response.socket.setKeepAlive(true, KEEP_ALIVE_MS))
  const connection = new WebSocketConnection(socket, { remoteAddr, direction: 'outbound', log })
  try {
    await once(socket, 'open', { signal: options.signal })
    return await options.upgrader.upgradeOutbound(connection, options)
  } catch (error) {
    connection.abort(error as Error)
    throw error
  }
}

export async function acceptWebSockets(address: Multiaddr, upgrader: Upgrader, log: Logger): Promise<WebSocketDoor> {
  const closing = new AbortController()
  setMaxListeners(0, closing.signal)
  const sockets = new WebSocketServer({ ...LIMITS, noServer: true })
  const server = createServer(
    { requestTimeout: REQUEST_TIMEOUT_MS, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS },
    (_, response) => response.writeHead(426, { upgrade: 'websocket' }).end('This port takes WebSockets only.\n'),
  )
  server.maxConnections = SOCKETS_MAX
  server.on('upgrade', (request, raw, head) => {
    const { remoteAddress, remotePort } = request.socket
    if (remoteAddress === undefined || remotePort === undefined) return void raw.destroy()
    sockets.handleUpgrade(request, raw, head, socket => {
      const remoteAddr = ipPortToMultiaddr(remoteAddress.replace(/%.*/, ''), remotePort).encapsulate('/ws')
      const connection = new WebSocketConnection(socket, { remoteAddr, direction: 'inbound', log })
      upgrader.upgradeInbound(connection, { signal: closing.signal }).catch(error => connection.abort(error))
    })
  })
  const { host, port, type } = getNetConfig(address)
  await once(server.listen({ host, port, ipv6Only: type === 'ip6' }), 'listening')
  server.on('error', error => log.error('cannot accept a WebSocket: %e', error))
  const bound = (server.address() as AddressInfo).port
  return {
    addresses: () => getThinWaistAddresses(address, bound).map(each => each.encapsulate('/ws')),
    async close() {
      closing.abort()
      for (const socket of sockets.clients) socket.terminate()
      await new Promise(closed => server.close(closed).closeAllConnections())
    },
  }
}

class WebSocketConnection extends AbstractMultiaddrConnection {
  readonly #socket: WebSocket

  constructor(socket: WebSocket, init: AbstractMultiaddrConnectionInit) {
    super({ ...init, maxMessageSize: CIPHER_CHUNK_BYTES })
    this.#socket = socket
    socket.on('message', bytes => this.onData(bytes as Buffer))
    socket.on('error', error => this.abort(error))
    socket.on('close', () => this.onTransportClosed())
  }

  sendData(data: Parameters<AbstractMultiaddrConnection['sendData']>[0]): SendResult {
    const canSendMore = this.#socket.bufferedAmount + data.byteLength < BUFFERED_BYTES_HIGH
    this.#socket.send(data.subarray(), canSendMore ? undefined : () => this.safeDispatchEvent('drain'))
    return { sentBytes: data.byteLength, canSendMore }
  }

  async sendClose(): Promise<void> {
    this.#socket.close()
    // Otherwise a silent peer would keep this process alive for half a minute.
    setTimeout(() => this.#socket.terminate(), 1000).unref()
  }

  sendReset(): void {
    this.#socket.terminate()
  }

  sendPause(): void {
    this.#socket.pause()
  }

  sendResume(): void {
    this.#socket.resume()
  }
}
