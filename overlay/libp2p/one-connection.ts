import type { Connection, Libp2pEvents, Topology, TypedEventTarget } from '@libp2p/interface'
import { isRelayed } from './addresses.ts'

export interface OneConnectionComponents {
  events: TypedEventTarget<Libp2pEvents>
  connectionManager: { getConnections(peer: Connection['remotePeer']): Connection[] }
  registrar: { getTopologies(protocol: string): Topology[] }
}

/** Connections that open this close together come from two peers dialling each other at once. */
const RACE_MS = 5000
/** A relayed connection outlives the direct one's opening by this, so that the calls that it was made for can end. */
const RELAYED_GRACE_MS = 3000

/**
 * A libp2p service that keeps one connection to each peer. After a race both ends keep the direct one, or else the one
 * that the lower id dialled. Otherwise the older one is left over from before a restart or a change of address.
 */
export function oneConnection(self: string, gossipProtocol: string): (components: OneConnectionComponents) => object {
  return ({ events, connectionManager, registrar }) => {
    const otherThan = (connection: Connection): Connection | undefined =>
      connectionManager
        .getConnections(connection.remotePeer)
        .find(each => each !== connection && each.status === 'open')

    function choose(old: Connection, fresh: Connection): void {
      const peer = fresh.remotePeer
      const areClose = fresh.timeline.open - old.timeline.open < RACE_MS
      const areAlike = isRelayed(old.remoteAddr) === isRelayed(fresh.remoteAddr)
      const winsRace = areAlike
        ? old.direction !== fresh.direction && (old.direction === 'outbound') === self < peer.toString()
        : isRelayed(fresh.remoteAddr)
      const dropped = areClose && winsRace ? fresh : old
      // gossipsub does not reopen a stream that was on the dropped connection unless it is told to.
      const reopenGossip = (): void => {
        const kept = otherThan(dropped)
        if (kept) for (const topology of registrar.getTopologies(gossipProtocol)) void topology.onConnect?.(peer, kept)
      }
      const drop = (): void => {
        dropped.abort(new Error('there is another connection to this peer'))
        setTimeout(reopenGossip, 100).unref()
      }
      if (!areAlike && isRelayed(dropped.remoteAddr))
        setTimeout(() => otherThan(dropped) && drop(), RELAYED_GRACE_MS).unref()
      // The connection manager must have listed the new one first, or it would take the peer for gone.
      else setImmediate(drop)
    }

    events.addEventListener('connection:open', ({ detail: fresh }) => {
      for (const old of connectionManager.getConnections(fresh.remotePeer)) {
        if (old !== fresh && old.status === 'open') choose(old, fresh)
      }
    })
    return {}
  }
}
