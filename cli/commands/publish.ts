import { isUrl } from '../../src/connectors/index.ts'
import { preparePublication } from '../../src/connectors/publish.ts'
import { checkName } from '../../src/protocol/names.ts'
import type { Arguments } from '../arguments.ts'
import { EXIT_INTERRUPTED, interruption } from '../interrupt.ts'
import { inputOptions, tell, withSession } from '../options.ts'
import { Warnings, warn } from '../output/index.ts'

export async function publish({
  operands: [stream, path = '-', ...morePaths],
  options,
}: Arguments<'publish'>): Promise<number> {
  checkName('stream', stream)
  const signal = interruption()
  const publication = await preparePublication({ ...inputOptions(path, options), morePaths, signal }, options.at)
  if (path === '-' && process.stdin.isTTY) tell('Reading rows from the terminal. End them with Ctrl-D.')
  const warnings = new Warnings(warn)
  const rows = await withSession(options, session =>
    publication(session, stream, {
      onConnection,
      warn,
      onReports: reports => warnings.add(reports),
    }),
  ).finally(() => warnings.finish())
  if (process.stderr.isTTY) tell(`Published ${rows} ${rows === 1 ? 'row' : 'rows'} to ${stream}.`)
  // A followed file or a URL has no end but this one. Any other input was cut short.
  return signal.aborted && !options.follow && !isUrl(path) ? EXIT_INTERRUPTED : 0
}

function onConnection(up: boolean): void {
  tell(up ? 'The peer is back.' : 'warning: the peer does not answer; holding the input until it does')
}
