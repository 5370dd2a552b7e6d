// What the text of a multiaddr says about reaching it.
import { BlockList } from 'node:net'
import { networkInterfaces } from 'node:os'
import { isPrivateIp } from '@libp2p/utils'
import type { PeerId } from '../ports.ts'

const CIRCUIT = '/p2p-circuit'

/** From how far away an address may be dialled. Many sites have public IPv6 addresses and let nobody in. */
export const REACH = { nowhere: 0, machine: 1, site: 2, ipv6: 3, anywhere: 4 } as const

export function isRelayed(address: { toString(): string }): boolean {
  return String(address).includes(CIRCUIT)
}

export function withoutPeer(address: { toString(): string }): string {
  return String(address).replace(/\/p2p\/[^/]+$/, '')
}

export function circuitThrough(relay: PeerId, address = ''): string {
  return `${address}/p2p/${relay}${CIRCUIT}`
}

/** The relay in each of these addresses that has one, and where that relay listens. */
export function relaysIn(addresses: readonly string[]): Map<PeerId, string[]> {
  const relays = new Map<PeerId, string[]>()
  for (const circuit of addresses) {
    const [, address, relay] = /^(.+)\/p2p\/([^/]+)\/p2p-circuit$/.exec(circuit) ?? []
    if (relay !== undefined) relays.set(relay, [...(relays.get(relay) ?? []), address])
  }
  return relays
}

/** That of the farthest-reaching address. */
export function reachOf(...addresses: readonly string[]): number {
  const reaches = addresses.map(address => {
    const [, family, host] = address.split('/')
    if (/^(127\.[\d.]+|::1|localhost)$/.test(host)) return REACH.machine
    if (family.startsWith('ip') && isPrivateIp(host)) return REACH.site
    return family === 'ip6' ? REACH.ipv6 : REACH.anywhere
  })
  return Math.max(REACH.nowhere, ...reaches)
}

/** Whether it lies outside all of this machine's subnets. */
export function isBeyondRouter(address: string): boolean {
  const [, family, host] = address.split('/')
  if (!family.startsWith('ip')) return host !== 'localhost'
  const subnets = new BlockList()
  for (const { address, cidr, family } of Object.values(networkInterfaces()).flatMap(each => each ?? [])) {
    if (cidr) subnets.addSubnet(address, Number(cidr.split('/')[1]), family === 'IPv4' ? 'ipv4' : 'ipv6')
  }
  return !subnets.check(host, family === 'ip4' ? 'ipv4' : 'ipv6')
}
