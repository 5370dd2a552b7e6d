// A YAML mapping whose keys are a command's flags. Every complaint names its line.
import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  type YAMLError,
} from 'yaml'
import { XFlowError } from '../../src/data/errors.ts'
import { nearest } from '../../src/data/nearest.ts'
import type { Usage } from '../usage.ts'

type Flags = Usage['options']
type Value = string | string[] | true | undefined

/** Flags that take NAME=VALUE are mappings, under their plurals. */
const PLURALS: Readonly<Record<string, string>> = { label: 'labels', param: 'params', table: 'tables' }
/** These have a use of their own for `$`. */
const LITERAL = ['sql', 'pattern']
const SPECIALS = 'a comma, a colon, braces or brackets'

interface File {
  readonly path: string
  readonly document: Document
  readonly lines: LineCounter
}

export class Section {
  readonly #file: File
  readonly #node: unknown
  readonly #entries = new Map<string, { readonly key: unknown; readonly value: unknown }>()

  static parse(path: string, text: string, example = 'name: paris'): Section {
    const lines = new LineCounter()
    // Every value stays text, as a flag's does, so that a peer named 007 keeps its zeros.
    const document = parseDocument(text, { schema: 'failsafe', lineCounter: lines, prettyErrors: false })
    const [error] = document.errors
    if (error) throw mistake(path, lines.linePos(error.pos[0]).line, complaintOf(error))
    return new Section({ path, document, lines }, document.contents, `it must hold settings, such as '${example}'`)
  }

  private constructor(file: File, node: unknown, rule: string) {
    this.#file = file
    this.#node = this.#resolved(node)
    if (isEmpty(this.#node)) return
    if (!isMap(this.#node)) throw this.#error(node, rule)
    for (const { key, value } of this.#node.items) this.#entries.set(String(key), { key, value: this.#resolved(value) })
  }

  /** The entries of a list. `example` shows one. */
  list(key: string, example: string): Section[] {
    const { value } = this.#entries.get(key) ?? {}
    const rule = `${key} takes a list, with entries such as '- ${example}'`
    if (isEmpty(value)) return []
    if (!isSeq(value)) throw this.error(rule, key)
    return value.items.map(item => new Section(this.#file, item, rule))
  }

  /** As the flags would give them. `lists` are its other keys. */
  options(flags: Flags, lists: readonly string[] = []): Record<string, Value> {
    const flagsByKey = new Map(Object.keys(flags).map(flag => [keyOf(flag), flag]))
    const options: Record<string, Value> = {}
    for (const key of this.#entries.keys()) {
      const flag = flagsByKey.get(key)
      if (flag !== undefined) options[flag] = this.#valueOf(key, flags[flag])
      if (flag !== undefined || lists.includes(key)) continue
      if (isMap(this.#node) && this.#node.flow && this.#entries.get(key)?.value === null)
        throw this.error(`between braces a comma ends a value, here before ${key}: put the value in quotes`, key)
      const keys = [...flagsByKey.keys(), ...lists]
      const near = nearest(key, keys)
      const hint = near ? `did you mean ${near}?` : `it takes ${keys.join(', ')}`
      throw this.error(`there is no setting ${key}: ${hint}`, key)
    }
    return options
  }

  /** Gives a wrong call the line of a flag: the one that its message names, or else the one given. */
  async checking<T>(check: () => T | Promise<T>, flag = ''): Promise<T> {
    try {
      return await check()
    } catch (error) {
      if (!(error instanceof XFlowError) || !['usage', 'query', 'input'].includes(error.code)) throw error
      const named = error.code === 'usage' ? (error.message.match(/(?<=--)[a-z-]+/g) ?? []) : []
      const key = [...named, flag].map(keyOf).find(each => this.#entries.has(each))
      throw this.error(error.message, key)
    }
  }

  error(message: string, key = ''): XFlowError {
    return this.#error(this.#entries.get(key)?.key ?? this.#node, message)
  }

  /** All that it holds, with every value as text. */
  plain(): unknown {
    try {
      return isMap(this.#node) ? this.#node.toJS(this.#file.document) : {}
    } catch {
      throw this.error('an alias cannot be followed: a value that begins with * needs quotes')
    }
  }

  /** For what lies under these keys and places in lists, or else for the last of them that is there. */
  errorAt(path: readonly (string | number)[], message: string): XFlowError {
    let [node, place] = [this.#node, this.#node]
    for (const step of path) {
      const pair = isMap(node) ? node.items.find(({ key }) => String(key) === step) : undefined
      const item = isSeq(node) ? node.items[Number(step)] : undefined
      place = pair?.key ?? item ?? place
      node = this.#resolved(pair?.value ?? item)
    }
    return this.#error(place, message)
  }

  #valueOf(key: string, { value: valueName, repeats }: Flags[string]): Value {
    const { value } = this.#entries.get(key) ?? {}
    const textOf = (node: unknown, rule: string): string => {
      const scalar = this.#resolved(node)
      if (!isScalar(scalar) || isEmpty(scalar)) throw this.error(`${key} takes ${rule}`, key)
      return LITERAL.includes(key) ? String(scalar.value) : this.#expanded(String(scalar.value), key)
    }
    if (Object.values(PLURALS).includes(key) || (key === 'capacity' && isMap(value))) {
      const rule = 'names with values, such as { region: eu }'
      if (!isMap(value)) throw this.error(`${key} takes ${rule}`, key)
      return value.items.map(pair => `${textOf(pair.key, rule)}=${textOf(pair.value, rule)}`)
    }
    if (repeats) return (isSeq(value) ? value.items : [value]).map(item => textOf(item, `one ${valueName}, or a list`))
    if (valueName !== undefined) return textOf(value, `one ${valueName}`)
    const word = textOf(value, 'true or false')
    if (!/^(true|yes|on|false|no|off)$/i.test(word)) throw this.error(`${key} takes true or false`, key)
    return /^(true|yes|on)$/i.test(word) || undefined
  }

  #expanded(text: string, key: string): string {
    return text.replace(/\$\{(\w+)\}/g, (_, name: string) => {
      const value = process.env[name]
      if (value) return value
      throw this.error(`the environment has no ${name}: set it, or write the value here`, key)
    })
  }

  #resolved(node: unknown): unknown {
    if (!isAlias(node)) return node
    const target = node.resolve(this.#file.document)
    if (target !== undefined) return target
    throw this.#error(node, 'a value that begins with * needs quotes')
  }

  #error(node: unknown, message: string): XFlowError {
    const { path, lines } = this.#file
    return mistake(path, lines.linePos((isNode(node) && node.range?.[0]) || 0).line, message)
  }
}

/** The parser's own words, with the usual remedy. */
function complaintOf({ code, message }: YAMLError): string {
  if (code === 'MULTIPLE_DOCS') return 'a second document starts here: take out the ---'
  if (code === 'BAD_DQ_ESCAPE') return `${message}: put text that has backslashes in single quotes`
  const isLayout = ['BAD_INDENT', 'BLOCK_AS_IMPLICIT_KEY', 'MISSING_CHAR', 'UNEXPECTED_TOKEN'].includes(code)
  return isLayout ? `${message}: line up the keys of an entry, and quote a value that has ${SPECIALS}` : message
}

function keyOf(flag: string): string {
  return PLURALS[flag] ?? flag
}

function isEmpty(node: unknown): boolean {
  return node === null || node === undefined || (isScalar(node) && !node.value)
}

function mistake(path: string, line: number, message: string): XFlowError {
  return new XFlowError('usage', `${path}, line ${line}: ${message}`)
}
