import { generateKeyPairFromSeed } from '@libp2p/crypto/keys'
import type { PrivateKey } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import type { Identity, Verifier } from '../ports.ts'

/** Keeps these signatures apart from any other that the same key makes. */
const DOMAIN = Buffer.from('xflow:')

export function keyFromSeed(seed: Uint8Array): Promise<PrivateKey> {
  return generateKeyPairFromSeed('Ed25519', seed)
}

export const verifier: Verifier = {
  verify: async (peer, bytes, signature) =>
    (await peerIdFromString(peer).publicKey?.verify(Buffer.concat([DOMAIN, bytes]), signature)) ?? false,
}

export function identityOf(key: PrivateKey): Identity {
  return { ...verifier, sign: async bytes => key.sign(Buffer.concat([DOMAIN, bytes])) }
}
