import { Rejection } from '../../ingest/reports.ts'
import { LF, textOf } from '../decoding.ts'
import { putRow } from '../rows.ts'
import { MESSAGE_SCHEMA, parseMessage } from '../syslog/message.ts'
import { type Format, startsAnywhere } from './format.ts'
import { eachLine } from './lines.ts'

const SAMPLED = 100
/** Many programs' own logs have a level where syslog has the host. */
const LEVEL = /^(?:trace|debug|info|notice|warn|warning|error|fatal|critical)$/i

/** Files such as /var/log/syslog, and messages as they are sent, one on each line. */
export const syslog: Format = {
  name: 'syslog',
  extensions: [],
  recognises: ({ lines }) => 2 * lines.slice(0, SAMPLED).filter(isSyslog).length > Math.min(lines.length, SAMPLED),
  ...startsAnywhere(draft =>
    eachLine(draft, {
      parse({ bytes, at }) {
        const end = bytes.indexOf(LF, at)
        const message = parseMessage(textOf(bytes, at, end).trimEnd(), Date.now(), draft.zone)
        if (message.time === null) throw new Rejection('it does not start with the time, as a line of syslog does')
        putRow(draft, MESSAGE_SCHEMA, message)
        return end
      },
    }),
  ),
}

function isSyslog(line: string): boolean {
  const { time, host, app, level } = parseMessage(line, Date.now())
  return time !== null && (level !== null || (host !== null && app !== null && !LEVEL.test(host)))
}
