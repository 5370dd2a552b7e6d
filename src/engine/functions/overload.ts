import type { Cell } from '../../data/column.ts'
import type { ExprType } from '../expression.ts'
import type { Value } from '../values.ts'

/** What a function returns where DuckDB would raise an error. The row gets NULL, and that is reported. */
export const FAILED = undefined
export type Outcome = Cell | typeof FAILED

/** A function of two numbers as JavaScript, for a loop over whole columns. It must agree with its overload's `apply`. */
export interface Formula {
  /** Given the names of two variables. */
  readonly of: (a: string, b: string) => string
  /** Set for whole numbers. A result beyond this, or NaN, is left to `apply`. */
  readonly magnitudeMax?: number
}

export interface Signature {
  readonly params: readonly ExprType[]
  readonly returns: ExprType
  /** How many of the last parameters may be left out. */
  readonly optional?: number
  /** The last parameter may be repeated. */
  readonly variadic?: boolean
}

export interface Overload extends Signature {
  readonly apply: (args: readonly Cell[]) => Outcome
  /** Without this, a NULL argument gives NULL and `apply` is not asked. */
  readonly takesNulls?: boolean
  readonly formula?: Formula
  /** Says why it failed on these. */
  readonly explain?: (args: readonly Cell[]) => string | undefined
  /** Says what is wrong with the arguments that are constants. The others are undefined. */
  readonly check?: (constants: readonly (Cell | undefined)[]) => string | undefined
}

export type Functions = Readonly<Record<string, readonly Overload[]>>

/** `INT` is a BIGINT that serves as a count or position, and so need not be exact past 2^53. */
type Param = ExprType | 'INT'
type ValueOf<P> = P extends 'VARCHAR' | 'JSON' ? string : P extends 'BIGINT' ? number | bigint : number
type Options = Omit<Overload, 'params' | 'returns' | 'apply' | 'takesNulls'>

/** Declares a function that gives NULL for NULL. */
export function overload<const P extends readonly Param[]>(
  params: P,
  returns: ExprType,
  compute: (...args: { [I in keyof P]: ValueOf<P[I]> }) => Outcome | boolean,
  options: Options = {},
): Overload {
  const untyped = compute as (...args: readonly Cell[]) => Outcome | boolean
  const isCount = params.map(param => param === 'INT')
  const at = (args: readonly Cell[], i: number): Cell => (isCount[i] ? Math.trunc(Number(args[i])) : args[i])
  // Spreading costs more than most functions do.
  const called = (args: readonly Cell[]): Outcome | boolean => {
    if (args.length === 1) return untyped(at(args, 0))
    if (args.length === 2) return untyped(at(args, 0), at(args, 1))
    if (args.length === 3) return untyped(at(args, 0), at(args, 1), at(args, 2))
    return untyped(...args.map((_, i) => at(args, i)))
  }
  return {
    ...options,
    params: params.map(param => (param === 'INT' ? 'BIGINT' : param)),
    returns,
    apply: args => {
      const outcome = called(args)
      return typeof outcome === 'boolean' ? Number(outcome) : outcome
    },
  }
}

/** Declares a function of any number of values of one type, which passes over NULLs. */
export function overValues(type: ExprType, compute: (values: Value[]) => Outcome): Overload {
  return {
    params: [type],
    returns: type,
    variadic: true,
    takesNulls: true,
    apply: args => compute(args.filter(arg => arg !== null)),
  }
}

/** The parameter types for a call with that many arguments, if it may have that many. */
export function paramsFor({ params, optional = 0, variadic }: Signature, count: number): ExprType[] | undefined {
  if (count < params.length - optional || (count > params.length && !variadic)) return undefined
  return Array.from({ length: count }, (_, index) => params[Math.min(index, params.length - 1)])
}

/** The overload that has exactly these types. */
export function overloadFor<T extends Signature>(
  overloads: readonly T[] | undefined,
  args: readonly { readonly type: ExprType }[],
  returns: ExprType,
): T | undefined {
  return overloads?.find(
    candidate =>
      candidate.returns === returns && paramsFor(candidate, args.length)?.every((type, i) => type === args[i].type),
  )
}

/** The same overloads under several names. */
export function named(names: string, ...overloads: Overload[]): Functions {
  return Object.fromEntries(names.split(' ').map(name => [name, overloads]))
}
