// The part of a libp2p node that peers and clients share. Most settings lift a default that breaks on one host.
import './node20.ts'
import type { ComponentLogger, ConnectionProtector } from '@libp2p/interface'
import { noise } from '@libp2p/noise'
import { preSharedKey } from '@libp2p/pnet'
import { tcp } from '@libp2p/tcp'
import { yamux } from '@libp2p/yamux'
import type { Libp2pOptions } from 'libp2p'

export const STREAMS_MAX = 16_384

export interface Traffic {
  bytesSent: number
  bytesReceived: number
}

export function transportOptions(secret: Uint8Array, traffic: Traffic): Omit<Libp2pOptions, 'services'> {
  return {
    start: false,
    transports: [tcp()],
    connectionProtector: components => countingProtector(secret, traffic, components),
    connectionEncrypters: [noise()],
    streamMuxers: [
      yamux({
        maxInboundStreams: STREAMS_MAX,
        maxOutboundStreams: STREAMS_MAX,
        maxEarlyStreams: 1024,
        // The default window outgrows the read buffer, and a paused stream is then reset.
        streamOptions: { maxStreamWindowSize: 1 << 20 },
      }),
    ],
    connectionManager: { inboundConnectionThreshold: 1000, maxIncomingPendingConnections: 200, maxConnections: 1000 },
    // The mesh has its own heartbeats, which are quicker and which tell a busy peer from a dead one.
    connectionMonitor: { enabled: false },
  }
}

/** The protector is the one place that sees every socket, so it also counts the bytes on the wire. */
function countingProtector(
  secret: Uint8Array,
  traffic: Traffic,
  components: { logger: ComponentLogger },
): ConnectionProtector {
  const psk = Buffer.from(`/key/swarm/psk/1.0.0/\n/base16/\n${Buffer.from(secret).toString('hex')}`)
  const makeProtector: (components: { logger: ComponentLogger }) => ConnectionProtector = preSharedKey({ psk })
  const protector = makeProtector(components)
  return {
    async protect(socket, options) {
      const send = socket.send.bind(socket)
      socket.send = data => {
        traffic.bytesSent += data.byteLength
        return send(data)
      }
      const protectedSocket = await protector.protect(socket, options)
      socket.addEventListener('message', ({ data }) => {
        traffic.bytesReceived += data.byteLength
      })
      return protectedSocket
    },
  }
}
