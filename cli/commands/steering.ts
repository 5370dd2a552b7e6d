import { parametersOf } from '../../src/client/parameters.ts'
import { presetNames, readObjective } from '../../src/node/objectives.ts'
import { DRAIN, FORGET, MOVE, OBJECTIVE, SET } from '../../src/protocol/listings.ts'
import type { Arguments } from '../arguments.ts'
import { outputFormat, tell, withSession } from '../options.ts'
import { neutralise, printListing } from '../output/index.ts'

export async function move({ operands: [operator, peer], options }: Arguments<'move'>): Promise<void> {
  await withSession(options, session => session.ask(MOVE, { operator, peer: peer === 'auto' ? undefined : peer }))
}

export async function set({ operands: [query, ...pairs], options }: Arguments<'set'>): Promise<void> {
  const [values, format] = [parametersOf(pairs), outputFormat(options)]
  const from = await withSession(options, session => session.ask(SET, { query, values }))
  await printListing([{ query, from: new Date(from).toJSON() }], format)
}

export async function drain({ operands: [peer], options }: Arguments<'drain'>): Promise<void> {
  await withSession(options, session => session.ask(DRAIN, { peer, undo: options.undo ?? false }))
}

export async function forget({ operands: [peer], options }: Arguments<'forget'>): Promise<void> {
  await withSession(options, session => session.ask(FORGET, peer))
}

export async function objective({ operands: [wanted], options }: Arguments<'objective'>): Promise<void> {
  const change = wanted === undefined ? undefined : readObjective(wanted)
  const text = await withSession(options, session => session.ask(OBJECTIVE, change))
  if (change === undefined) process.stdout.write(`${text.trimEnd().split(/\r?\n/).map(neutralise).join('\n')}\n`)
  const preset = presetNames().find(name => readObjective(name) === text)
  if (process.stderr.isTTY) tell(`The objective is ${preset ?? wanted ?? 'not one of the presets'}.`)
}
