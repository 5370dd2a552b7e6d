import type { IncomingMessage } from 'node:http'
import { promisify } from 'node:util'
import { gunzip } from 'node:zlib'
import { type Exchange, HttpError } from './route.ts'

/** As it is sent, and also once it is unpacked. */
const BODY_BYTES_MAX = 8 << 20
const HELD_BYTES_MAX = 64 << 20

export function tooLarge(what = `the body is larger than ${BODY_BYTES_MAX >> 20} MiB`): HttpError {
  return new HttpError(413, `${what}: send fewer rows at a time`)
}

/** Reads requests' bodies, and limits how much of them is held at once. */
export class Bodies {
  #heldBytes = 0

  /** `use` may say that it holds more, on the same account. */
  async with<T>({ request, response }: Exchange, use: (body: Buffer, hold: Hold) => Promise<T>): Promise<T> {
    let mine = 0
    const hold: Hold = bytes => {
      // By itself a request is never too much, or trying again could not help it.
      if (this.#heldBytes > mine && this.#heldBytes + bytes > HELD_BYTES_MAX) {
        response.setHeader('retry-after', '1')
        throw new HttpError(503, 'too many rows are waiting to be stored: try again shortly')
      }
      mine += bytes
      this.#heldBytes += bytes
    }
    try {
      const coding = (request.headers['content-encoding'] ?? 'identity').toLowerCase()
      if (!['identity', 'gzip'].includes(coding)) throw new HttpError(415, 'send the body plain, or in gzip')
      const sent = await bytesOf(request, BODY_BYTES_MAX, hold)
      if (coding !== 'gzip' && sent.toString('hex', 0, 2) !== '1f8b') return await use(sent, hold)
      const body = await unpacked(sent)
      hold(body.length)
      return await use(body, hold)
    } finally {
      this.#heldBytes -= mine
    }
  }
}

type Hold = (bytes: number) => void

export async function bytesOf(request: IncomingMessage, bytesMax: number, hold?: Hold): Promise<Buffer> {
  const refusal = (): HttpError =>
    new HttpError(413, `the body is larger than ${bytesMax / 2 ** 20} MiB: send less at a time`)
  if (Number(request.headers['content-length']) > bytesMax) throw refusal()
  const chunks: Buffer[] = []
  let length = 0
  try {
    for await (const chunk of request.iterator({ destroyOnReturn: false })) {
      length += chunk.length
      if (length > bytesMax) throw refusal()
      hold?.(chunk.length)
      chunks.push(chunk)
    }
  } catch (error) {
    // A sender may not read its answer before it has sent all.
    request.resume()
    throw error instanceof HttpError ? error : new HttpError(400, 'the body was cut short')
  }
  return Buffer.concat(chunks)
}

function unpacked(packed: Buffer): Promise<Buffer> {
  return promisify(gunzip)(packed, { maxOutputLength: BODY_BYTES_MAX }).catch(error => {
    throw error.code === 'ERR_BUFFER_TOO_LARGE' ? tooLarge() : new HttpError(400, 'the body is not sound gzip')
  })
}
