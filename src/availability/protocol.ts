// How checkpoints get to their backups and back. A chain is one whole state and the changes since.

import * as v from 'valibot'
import { Bytes, type Call, Count, Name, Nothing, type Protocol, type Shape } from '../../overlay/wire.ts'
import { CursorShape } from '../engine/index.ts'

/** It is also a file's name. */
export const ChainKey: Shape<string> = v.pipe(Name, v.regex(/^\w[\w.#-]*$/))

/** Where in its input and output a checkpoint stands. */
export const Standing = v.object({ emitted: CursorShape, consumed: v.array(v.nullable(CursorShape)) })

export const Header = v.object({
  format: v.literal(1),
  key: ChainKey,
  /** Its place in its chain. The first is the whole state. */
  index: Count,
  /** The peer that knows whether the chain is still of use. */
  owner: Name,
  standing: Standing,
})

/** A piece of the state that the next other message is about. A state can be larger than a message. */
export const Part = v.object({ type: v.literal('part'), bytes: Bytes })

const Up = v.variant('type', [
  Part,
  v.object({ type: v.literal('store'), header: Header }),
  v.object({ type: v.literal('fetch'), key: ChainKey, index: Count }),
])

const Down = v.variant('type', [Part, v.object({ type: v.literal('state') }), v.object({ type: v.literal('done') })])

export type Standing = v.InferOutput<typeof Standing>
export type Header = v.InferOutput<typeof Header>
export type CheckpointUp = v.InferOutput<typeof Up>
export type CheckpointDown = v.InferOutput<typeof Down>

/** One checkpoint: a place in a chain at some peer. */
export const CheckpointAddress = v.object({ peer: Name, key: ChainKey, index: Count })
export type CheckpointAddress = v.InferOutput<typeof CheckpointAddress>

/** Stores one checkpoint, or fetches one. It closes without `done` if that cannot be done. */
export const CHECKPOINT: Protocol<CheckpointUp, CheckpointDown> = {
  id: '/xflow/checkpoint/1',
  up: Up,
  down: Down,
  bulk: ['up', 'down'],
}

/** Asks where each checkpoint of a chain stands. */
export const STANDINGS: Call<string, Standing[]> = { name: 'standings', request: ChainKey, answer: v.array(Standing) }

export const DISCARD: Call<string, undefined> = { name: 'discard', request: ChainKey, answer: Nothing }

/** Asks an owner whether a chain is still of use to it. */
export const WANTED: Call<string, boolean> = { name: 'wanted', request: ChainKey, answer: v.boolean() }

const PART_BYTES = 256 << 10

export function partsOf(state: Uint8Array): v.InferOutput<typeof Part>[] {
  const starts = Array.from({ length: Math.ceil(state.length / PART_BYTES) }, (_, i) => i * PART_BYTES)
  return starts.map(start => ({ type: 'part', bytes: state.subarray(start, start + PART_BYTES) }))
}
