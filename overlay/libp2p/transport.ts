// The part of a libp2p node that peers and clients share. Most settings lift a default that breaks on one host.
import './node20.ts'
import type { ComponentLogger } from '@libp2p/interface'
import { noise } from '@libp2p/noise'
import { tcp } from '@libp2p/tcp'
import { yamux } from '@libp2p/yamux'
import type { Libp2pOptions } from 'libp2p'
import { Circuits, type CircuitsComponents } from './circuits.ts'
import { Dialler, type DiallerComponents } from './dialler.ts'
import { protector, type Traffic } from './protector.ts'
import { WebSockets } from './websockets.ts'

export const STREAMS_MAX = 16_384

export const DIALLING_SERVICES = {
  circuits: (components: CircuitsComponents) => new Circuits(components),
  dialler: (components: DiallerComponents) => new Dialler(components),
}

export function transportOptions(secret: Uint8Array, traffic: Traffic): Omit<Libp2pOptions, 'services'> {
  return {
    start: false,
    transports: [tcp(), ({ logger }: { logger: ComponentLogger }) => new WebSockets(logger.forComponent('websockets'))],
    connectionProtector: protector(secret, traffic),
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
