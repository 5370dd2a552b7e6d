import { RE2JS } from 're2js'
import { XFlowError } from '../../data/errors.ts'
import { PATTERN_LENGTH_MAX } from '../../engine/limits.ts'
import { Rejection } from '../../ingest/reports.ts'
import { Kind } from '../../ingest/slot.ts'
import { type Format, PATTERN_FORMAT, startsAnywhere } from './format.ts'
import { textLines } from './lines.ts'

/** Plain lines, with a column for each named group. Matching takes time linear in the line, whatever the pattern. */
export function patternFormat(pattern: string): Format {
  const regex = compile(pattern)
  const groups = Object.entries(regex.namedGroups()).sort(([, one], [, other]) => one - other)
  if (groups.length === 0) {
    throw new XFlowError('usage', String.raw`--pattern needs a named group for each column, such as (?<level>\w+)`)
  }
  return {
    name: PATTERN_FORMAT,
    extensions: [],
    recognises: () => false,
    ...startsAnywhere(draft =>
      textLines(draft, line => {
        const matcher = regex.matcher(line)
        if (!matcher.find()) throw new Rejection('it does not match --pattern')
        for (const [name, group] of groups) {
          const slot = draft.slot(draft.root, name)
          const text = matcher.group(group)
          if (!text || text === '-') slot.put(draft.length, Kind.NULL, 0)
          else slot.putText(draft.length, Kind.UNTYPED, text)
        }
      }),
    ),
  }
}

function compile(pattern: string): RE2JS {
  if (pattern.length > PATTERN_LENGTH_MAX) {
    throw new XFlowError('usage', `--pattern may have at most ${PATTERN_LENGTH_MAX} characters`)
  }
  try {
    return RE2JS.compile(pattern)
  } catch (error) {
    const syntax = "it takes RE2's syntax, which has no lookaround or backreferences"
    throw new XFlowError('usage', `--pattern cannot be read (${syntax}): ${(error as Error).message}`)
  }
}
