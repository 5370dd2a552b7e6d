// A peer's options, read from a YAML file.
import { readFileSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { parseDocument } from 'yaml'
import { messageOf } from '../overlay/errors.ts'
import { XFlowError } from '../src/data/errors.ts'
import { nearest } from '../src/data/nearest.ts'
import { presetNames } from '../src/node/objectives.ts'
import type { Arguments } from './arguments.ts'
import { COMMANDS, type Usage } from './usage.ts'

type Options = Arguments<'peer'>['options']

const FLAGS: Usage['options'] = COMMANDS.peer.options
/** A key is a flag's name. Labels are a mapping, and so have the plural. */
const KEYS = Object.keys(FLAGS).flatMap(flag => (flag === 'config' ? [] : flag === 'label' ? 'labels' : flag))

const isText = (value: unknown): value is string => typeof value === 'string' && value !== ''

/** As the flags would give them. Paths are relative to the file. */
export function readConfig(path: string): Options {
  try {
    const options: Options = Object.fromEntries(
      [...settingsIn(path)].map(([key, value]) => optionOf(String(key), value)),
    )
    const { data, functions, objective } = options
    const beside = (file: string): string => resolve(dirname(path), file)
    return {
      ...options,
      data: data && beside(data),
      functions: functions?.map(file => (file === 'none' ? file : beside(file))),
      objective: objective && (presetNames().includes(objective) ? objective : beside(objective)),
    }
  } catch (error) {
    throw new XFlowError('usage', `cannot use the configuration ${path}: ${messageOf(error).trimEnd()}`)
  }
}

function settingsIn(path: string): Map<unknown, unknown> {
  const bytes = readFileSync(path)
  const text = new TextDecoder(bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf-16le' : 'utf-8').decode(bytes)
  // Every value stays text, as a flag's does, so that a peer named 007 keeps its zeros.
  const document = parseDocument(text, { schema: 'failsafe' })
  if (document.errors.length > 0) throw document.errors[0]
  const settings: unknown = document.toJS({ mapAsMap: true }) || new Map()
  if (settings instanceof Map) return settings
  throw new Error("it must hold settings, such as 'name: paris'")
}

function optionOf(key: string, value: unknown): [string, string | string[]] {
  if (!KEYS.includes(key)) {
    const near = nearest(key, KEYS)
    throw new Error(`there is no setting ${key}: ${near ? `did you mean ${near}?` : `it takes ${KEYS.join(', ')}`}`)
  }
  if (key === 'labels') {
    if (value instanceof Map && [...value].flat().every(isText))
      return ['label', [...value].map(pair => pair.join('='))]
    throw new Error('labels takes names with values, such as { region: eu }')
  }
  const { repeats, value: valueName } = FLAGS[key]
  const values = [value].flat()
  if (repeats && values.every(isText)) return [key, values]
  if (isText(value)) return [key, value]
  throw new Error(`${key} takes one ${valueName}${repeats ? ', or a list' : ''}`)
}
