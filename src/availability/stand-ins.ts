import type { Membership } from '../../overlay/membership.ts'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../overlay/ports.ts'

/**
 * The peers that could stand in for these hosts, best first: those that this one deals with anyway and the nearest of
 * them, then the others at random. None shares a zone with a host, unless they all do.
 */
export function standInsFor(
  hosts: readonly PeerId[],
  mesh: Mesh,
  membership: Membership,
  shuns: (peer: PeerId) => boolean,
): PeerId[] {
  const zones = new Set(hosts.flatMap(host => membership.cardOf(host)?.zone ?? []))
  const others = membership.cards.filter(({ peer }) => !hosts.includes(peer) && !shuns(peer))
  const apart = others.filter(({ zone }) => zone === undefined || !zones.has(zone))
  const ranked = (apart.length > 0 ? apart : others).map(({ peer }) => ({
    peer,
    isStranger: Number(peer !== mesh.self && !mesh.isNeighbour(peer)),
    roundTripMs: peer === mesh.self ? 0 : (mesh.distances.known(peer) ?? Number.MAX_SAFE_INTEGER),
    luck: mesh.random(),
  }))
  ranked.sort((a, b) => a.isStranger - b.isStranger || a.roundTripMs - b.roundTripMs || a.luck - b.luck)
  return ranked.map(({ peer }) => peer)
}
