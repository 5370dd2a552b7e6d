// The generated fields of a scenario file.
import * as v from 'valibot'
import type { Random } from '../../overlay/ports.ts'
import type { Type } from '../../src/data/schema.ts'
import { below, pick, zipf } from '../random.ts'

const KEYS_MAX = 1_000_000

export interface Generator {
  readonly type: Type
  draw(random: Random, serial: number): string | number | boolean
}

const range = (bound: v.GenericSchema<number>): v.GenericSchema<[number, number]> =>
  v.pipe(
    v.strictTuple([bound, bound]),
    v.check(([least, most]) => least <= most, 'the lesser bound comes first'),
  )

const Choices = v.pipe(
  v.array(v.union([v.string(), v.number(), v.boolean()])),
  v.nonEmpty('give at least one value'),
  v.check(values => values.every(value => typeof value === typeof values[0]), 'the values must be of one type'),
)

const Recipe = v.strictObject({
  integer: v.optional(range(v.pipe(v.number(), v.safeInteger('give whole numbers')))),
  number: v.optional(range(v.pipe(v.number(), v.finite()))),
  oneOf: v.optional(Choices),
  zipf: v.optional(v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(KEYS_MAX))),
  serial: v.optional(v.literal(true)),
})

export const GeneratedField = v.pipe(
  Recipe,
  v.check(recipe => Object.keys(recipe).length === 1, `give one of ${Object.keys(Recipe.entries).join(', ')}`),
  v.transform(generatorOf),
)

function generatorOf({ integer, number, oneOf, zipf: keyCount }: v.InferOutput<typeof Recipe>): Generator {
  if (integer) return { type: 'BIGINT', draw: random => integer[0] + below(random, integer[1] - integer[0] + 1) }
  if (number) return { type: 'DOUBLE', draw: random => number[0] + random() * (number[1] - number[0]) }
  if (oneOf) return { type: typeOfAll(oneOf), draw: random => pick(random, oneOf) }
  if (keyCount) return { type: 'BIGINT', draw: zipf(keyCount) }
  return { type: 'BIGINT', draw: (_, serial) => serial }
}

function typeOfAll(values: readonly (string | number | boolean)[]): Type {
  if (typeof values[0] === 'number') return values.every(Number.isSafeInteger) ? 'BIGINT' : 'DOUBLE'
  return typeof values[0] === 'string' ? 'VARCHAR' : 'BOOLEAN'
}
