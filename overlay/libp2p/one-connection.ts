import type { Connection, Libp2pEvents, Topology, TypedEventTarget } from '@libp2p/interface'

export interface OneConnectionComponents {
  events: TypedEventTarget<Libp2pEvents>
  connectionManager: { getConnections(peer: Connection['remotePeer']): Connection[] }
  registrar: { getTopologies(protocol: string): Topology[] }
}

/** Connections that open this close together come from two peers dialling each other at once. */
const RACE_MS = 5000

/**
 * A libp2p service that keeps one connection to each peer. After a race both ends keep the one that the lower id
 * dialled. Otherwise the older one is left over from before a restart or a change of address.
 */
export function oneConnection(self: string, gossipProtocol: string): (components: OneConnectionComponents) => object {
  return ({ events, connectionManager, registrar }) => {
    events.addEventListener('connection:open', ({ detail: fresh }) => {
      const peer = fresh.remotePeer
      const old = connectionManager.getConnections(peer).find(other => other !== fresh && other.status === 'open')
      if (old === undefined) return
      const raced = old.direction !== fresh.direction && fresh.timeline.open - old.timeline.open < RACE_MS
      const keepsOld = raced && (old.direction === 'outbound') === self < peer.toString()
      const [kept, dropped] = keepsOld ? [old, fresh] : [fresh, old]
      // The connection manager must have listed the new one first, or it would take the peer for gone.
      setImmediate(() => dropped.abort(new Error('there is another connection to this peer')))
      // gossipsub does not reopen a stream that was on the dropped connection unless it is told to.
      const reopenGossip = (): void => {
        for (const topology of registrar.getTopologies(gossipProtocol)) void topology.onConnect?.(peer, kept)
      }
      setTimeout(reopenGossip, 100).unref()
    })
    return {}
  }
}
