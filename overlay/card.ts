import * as v from 'valibot'
import type { Identity, PeerId, Verifier } from './ports.ts'
import { Bytes, Count, decode, encode, listOf, Name, type Shape } from './wire.ts'

/** What a peer says of itself. Sealed, it is its record in the DHT and the notice that it gossips. */
export interface Card {
  readonly peer: PeerId
  readonly name: string
  /** Rises with every change, so that an old card never replaces a newer one. */
  readonly version: number
  readonly topics: readonly string[]
  /** Peers in one zone may well fail together. */
  readonly zone?: string
  /** Each is `name=value`. */
  readonly labels?: readonly string[]
}

export const TOPICS_MAX = 1024
export const LABELS_MAX = 256

const CardShape: Shape<Card> = v.object({
  peer: Name,
  name: Name,
  version: Count,
  topics: listOf(Name, TOPICS_MAX),
  zone: v.optional(Name),
  labels: v.optional(listOf(Name, LABELS_MAX)),
})
const Sealed = v.object({ format: v.literal(1), card: Bytes, signature: Bytes })

export function hasLabels(card: Card | undefined, labels: readonly string[]): boolean {
  return labels.every(label => card?.labels?.includes(label))
}

export async function seal(card: Card, identity: Identity): Promise<Uint8Array> {
  const bytes = encode(card)
  return encode({ format: 1, card: bytes, signature: await identity.sign(bytes) })
}

/** Gives nothing unless the card is well formed and signed by the peer that it describes. */
export async function unseal(sealed: Uint8Array, verifier: Verifier): Promise<Card | undefined> {
  try {
    const envelope = decode(Sealed, sealed)
    const card = decode(CardShape, envelope.card)
    return (await verifier.verify(card.peer, envelope.card, envelope.signature)) ? card : undefined
  } catch {
    return undefined
  }
}
