#!/usr/bin/env node
import { readFileSync } from 'node:fs'
import { messageOf, Refusal } from '../overlay/errors.ts'
import { XFlowError } from '../src/data/errors.ts'
import { nearest } from '../src/data/nearest.ts'
import { type Arguments, parseArguments } from './arguments.ts'
import { COMMANDS, type CommandName, helpFor, overview } from './usage.ts'

/** Resolves to the exit code, if that is not 0. */
type Command<Name extends CommandName> = (given: Arguments<Name>) => Promise<number | undefined> | Promise<void>

/** Each is loaded only when it is run: a local query never loads libp2p. */
const LOADERS: { [Name in CommandName]: () => Promise<Command<Name>> } = {
  demo: async () => (await import('./demo/demo.ts')).demo,
  peer: async () => {
    const { withSmallYoungHeap } = await import('./young-heap.ts')
    return (await withSmallYoungHeap(() => import('./commands/peer.ts'))).peer
  },
  invite: async () => (await import('./commands/invite.ts')).invite,
  token: async () => (await import('./commands/invite.ts')).token,
  console: async () => (await import('./commands/console.ts')).printLink,
  publish: async () => (await import('./commands/publish.ts')).publish,
  query: async () => (await import('./commands/query.ts')).query,
  peers: async () => (await import('./commands/listings.ts')).peers,
  streams: async () => (await import('./commands/listings.ts')).streams,
  queries: async () => (await import('./commands/listings.ts')).queries,
  explain: async () => (await import('./commands/explain.ts')).explain,
  set: async () => (await import('./commands/steering.ts')).set,
  move: async () => (await import('./commands/steering.ts')).move,
  drain: async () => (await import('./commands/steering.ts')).drain,
  forget: async () => (await import('./commands/steering.ts')).forget,
  objective: async () => (await import('./commands/steering.ts')).objective,
  sim: async () => (await import('./commands/sim.ts')).sim,
  place: async () => (await import('./commands/place.ts')).place,
  cancel: async () => (await import('./commands/listings.ts')).cancel,
}

async function main([first, ...words]: string[]): Promise<number> {
  if (first === '--version' || first === '-v') {
    return print(`${JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')).version}\n`)
  }
  if (first === undefined) throw new XFlowError('usage', `a command is missing\n\n${overview().trimEnd()}`)
  if (first === 'help' || isHelp(first)) return print(words.length > 0 ? helpFor(commandNamed(words[0])) : overview())
  const name = commandNamed(first)
  return words.some(isHelp) ? print(helpFor(name)) : run(name, words)
}

async function run<Name extends CommandName>(name: Name, words: string[]): Promise<number> {
  const given = parseArguments(name, words)
  const command = await LOADERS[name]()
  return (await command(given)) ?? 0
}

function commandNamed(word: string): CommandName {
  if (Object.hasOwn(COMMANDS, word)) return word as CommandName
  const near = nearest(word, Object.keys(COMMANDS))
  throw new XFlowError(
    'usage',
    `there is no command '${word}': ${near ? `did you mean '${near}'?` : "see 'xflow --help'"}`,
  )
}

function isHelp(word: string): boolean {
  return word === '--help' || word === '-h'
}

function print(text: string): number {
  process.stdout.write(text)
  return 0
}

function report(error: unknown): number {
  const { code } = error as NodeJS.ErrnoException
  if (code === 'EPIPE') return 0
  const text = process.env.XFLOW_DEBUG && error instanceof Error ? String(error.stack) : messageOf(error)
  const cause = code === 'ENOSPC' ? 'the disk is full: free some space, or write elsewhere' : text
  // Messages quote users' text, which must not steer the terminal.
  process.stderr.write(`error: ${cause.replace(/[^\P{Cc}\n\t]/gu, '\ufffd')}\n`)
  return error instanceof Refusal && (code === 'usage' || code === 'query') ? 2 : 1
}

/** Waits for what has been written, since a pipe takes it in its own time. */
async function exit(code: number): Promise<never> {
  await Promise.all([process.stdout, process.stderr].map(output => new Promise(done => output.write('', done))))
  process.exit(code)
}

// Whoever writes hears of a failure through the write's callback.
for (const output of [process.stdout, process.stderr]) output.on('error', () => {})
process.on('uncaughtException', error => process.exit(report(error)))
await exit(await main(process.argv.slice(2)).catch(report))
