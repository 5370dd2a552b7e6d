import type { ComponentLogger, ConnectionProtector, MessageStream } from '@libp2p/interface'
import { preSharedKey } from '@libp2p/pnet'
import { isRelayed } from './addresses.ts'

export const CIPHER_CHUNK_BYTES = 128 << 10
/** Bytes that were under way may still pass through a cipher just after its connection has closed. */
const CIPHER_RELEASE_DELAY_MS = 100

export interface Traffic {
  bytesSent: number
  bytesReceived: number
}

interface Components {
  logger: ComponentLogger
}

interface PnetInternals {
  maxMessageSize?: number
  inboundXor: { finalize(): void }
  outboundXor: { finalize(): void }
}

/** Admits only holders of the secret. It is the one place that sees every socket, so it also counts their bytes. */
export function protector(secret: Uint8Array, traffic: Traffic): (components: Components) => ConnectionProtector {
  const psk = Buffer.from(`/key/swarm/psk/1.0.0/\n/base16/\n${Buffer.from(secret).toString('hex')}`)
  const pnet: (components: Components) => ConnectionProtector = preSharedKey({ psk })
  return components => {
    const inner = pnet(components)
    return {
      async protect(socket, options) {
        // A circuit's bytes are counted on the socket that carries it.
        const counts =
          'remoteAddr' in socket && isRelayed(String(socket.remoteAddr)) ? { bytesSent: 0, bytesReceived: 0 } : traffic
        const send = socket.send.bind(socket)
        socket.send = data => {
          counts.bytesSent += data.byteLength
          return send(data)
        }
        const boxed = await inner.protect(socket, options)
        socket.addEventListener('message', ({ data }) => {
          counts.bytesReceived += data.byteLength
        })
        keepCipherMemoryFixed(boxed, socket)
        return boxed
      },
    }
  }
}

/**
 * pnet's ciphers share 640 KiB of WebAssembly memory. Once that has grown, each use by another connection grows it
 * again, until the process dies. A large write would start this, and so would 5,000 connections, since pnet never
 * frees a cipher. So writes are cut up, and ciphers are freed here.
 */
function keepCipherMemoryFixed(boxed: MessageStream, socket: MessageStream): void {
  const internals = boxed as MessageStream & PnetInternals
  internals.maxMessageSize = CIPHER_CHUNK_BYTES
  const release = (): void => {
    internals.inboundXor.finalize()
    internals.outboundXor.finalize()
  }
  const releaseSoon = (): void => void setTimeout(release, CIPHER_RELEASE_DELAY_MS).unref()
  if (socket.status === 'open') socket.addEventListener('close', releaseSoon, { once: true })
  else releaseSoon()
}
