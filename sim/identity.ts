import { crc32 } from 'node:zlib'
import type { Identity, PeerId } from '../overlay/ports.ts'

/** Nobody forges in a simulation, so a checksum serves as the signature, at the real one's size. */
export function simulatedIdentity(self: PeerId): Identity {
  const signatureOf = (peer: PeerId, bytes: Uint8Array): Buffer => {
    const signature = Buffer.alloc(64)
    signature.writeUInt32LE(crc32(bytes, crc32(peer)))
    return signature
  }
  return {
    sign: async bytes => signatureOf(self, bytes),
    verify: async (peer, bytes, signature) => signatureOf(peer, bytes).equals(signature),
  }
}
