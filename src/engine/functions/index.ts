// The catalogue of scalar functions. Names with a space in them are for the planner's use.

import { ESTIMATES } from '../shedding/estimates.ts'
import { ARITHMETIC } from './arithmetic.ts'
import { RANGE_CHECKS } from './cast.ts'
import { COMPARISONS } from './comparison.ts'
import { JSON_FUNCTIONS } from './json.ts'
import { MATH } from './math.ts'
import type { Functions, Overload } from './overload.ts'
import { PATTERNS } from './pattern.ts'
import { TEXT } from './text.ts'
import { TIME } from './time.ts'

function catalogueOf(...groups: Functions[]): Map<string, readonly Overload[]> {
  const catalogue = new Map<string, readonly Overload[]>()
  for (const [name, overloads] of groups.flatMap(group => Object.entries(group))) {
    catalogue.set(name, [...(catalogue.get(name) ?? []), ...overloads])
  }
  return catalogue
}

export const FUNCTIONS: ReadonlyMap<string, readonly Overload[]> = catalogueOf(
  ARITHMETIC,
  COMPARISONS,
  MATH,
  TEXT,
  PATTERNS,
  TIME,
  JSON_FUNCTIONS,
  RANGE_CHECKS,
  ESTIMATES,
)
