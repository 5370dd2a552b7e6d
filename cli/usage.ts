// Every command and option, once: parsing and --help both come from here. It imports nothing, so help is instant.

export interface Option {
  /** What its value is called. A switch has none. */
  readonly value?: string
  readonly repeats?: true
  readonly help: string
}

export interface Usage {
  readonly summary: string
  /** Those in brackets may be left out. */
  readonly operands: readonly string[]
  readonly options: Readonly<Record<string, Option>>
}

const CLIENT = {
  join: { value: 'INVITE', help: 'the overlay to use (default: XFLOW_JOIN, else the peer on this machine)' },
  data: { value: 'DIR', help: 'use the peer on this machine that has this data directory' },
} as const

const OUTPUT = {
  output: { value: 'table|jsonl|csv', help: 'default: a table on a terminal, otherwise JSON Lines' },
} as const

const READING = {
  format: {
    value: 'F',
    help: 'jsonl, json, csv, logfmt, access-log, syslog or feed (default: detected from the content)',
  },
  pattern: { value: 'REGEX', help: 'read plain lines, with a column for each group such as (?<level>[A-Z]+)' },
  records: { value: 'PATH', help: 'the array in a JSON document that holds its rows, such as data.items' },
  time: { value: 'FIELD', help: 'the event-time field, or none (default: ts, time, timestamp, @timestamp or date)' },
  lateness: { value: 'D', help: 'how far out of order a row may be (default: 2s when live, any for a whole file)' },
  idle: { value: 'D', help: 'after this long without input, stop holding windows back (default: 10s)' },
  schema: { value: 'FILE', help: 'JSON that declares the types of some or all fields' },
  'date-order': { value: 'dmy|mdy', help: 'settles dates such as 03/04/2026' },
  decimal: { value: 'point|comma', help: 'settles numbers such as 1.234' },
  zone: { value: 'ZONE', help: 'the zone of times that name none, such as Europe/Paris (default: UTC)' },
  follow: { help: 'keep reading as files grow and appear, through truncation and rotation' },
  every: {
    value: 'D',
    help: 'how often a URL is polled (default: 5m for a feed, 15s for Prometheus, 10s for host://)',
  },
  strict: { help: 'fail on the first row that is skipped, late or changed' },
} as const

export const COMMANDS = {
  demo: {
    summary: 'Start four peers on loopback and watch a live query',
    operands: [],
    options: { duration: { value: 'D', help: 'how long it runs (default: 5m)' }, ...OUTPUT },
  },
  peer: {
    summary: "Run this site's daemon",
    operands: [],
    options: {
      data: { value: 'DIR', help: 'where its identity, settings and logs are kept (default: ~/.local/share/xflow)' },
      name: { value: 'NAME', help: 'what listings and _peer call it (default: the host name)' },
      listen: {
        value: 'MULTIADDR',
        repeats: true,
        help: 'a TCP or /ws address, or none to only dial out (default: /ip4/127.0.0.1/tcp/0, a free port on loopback)',
      },
      announce: {
        value: 'MULTIADDR',
        repeats: true,
        help: 'what others dial instead, such as a forwarded port or a proxy, or none',
      },
      join: { value: 'INVITE', help: 'the overlay to join (default: its own, or a new one)' },
      http: { value: 'HOST:PORT', help: 'where its console, metrics and routes are served (default: 127.0.0.1:0)' },
      'http-host': { value: 'NAME', repeats: true, help: 'a host name by which that server may be called' },
      objective: { value: 'NAME|FILE', help: "what the overlay minimizes (default: the overlay's, or network-usage)" },
      label: {
        value: 'NAME=VALUE',
        repeats: true,
        help: 'for objectives (price=0.09), for --only-on (region=eu), or zone=NAME for peers that fail together',
      },
      functions: { value: 'FILE', repeats: true, help: 'a module of your own SQL functions, or none to drop them' },
      'retain-size': { value: 'SIZE', help: "how much each source's log keeps (default: 1GiB)" },
      'retain-age': { value: 'D', help: "how long each source's log keeps rows (default: 7d)" },
      capacity: {
        value: 'LIMITS',
        repeats: true,
        help: 'the cores and the bytes a second that it gives: cpu=0.25,uplink=2MB, either, or none',
      },
      threads: { value: 'N', help: 'how many threads may work on costly queries (default: 1)' },
      'fan-out': { value: 'N', help: 'how many children it takes in one tree (default: 8)' },
      config: {
        value: 'FILE',
        help: 'YAML with its sources, standing queries and any of these settings, or none to drop it',
      },
      'poll-budget': { value: 'N', help: 'polls an hour, for the feeds in its configuration (default: 12 each)' },
      check: { help: 'check the settings and the configuration, and exit' },
      traversal: {
        value: 'T',
        help: "the order of a query's operators: min-cost, min-latency or min-memory (default: min-cost)",
      },
      'log-level': { value: 'LEVEL', help: 'debug, info, warn, error or silent (default: info)' },
    },
  },
  invite: {
    summary: 'Print a token that admits peers and clients to the overlay',
    operands: [],
    options: { data: CLIENT.data },
  },
  token: {
    summary: "Print the token that a peer's HTTP routes ask for",
    operands: [],
    options: { data: CLIENT.data },
  },
  console: {
    summary: "Print a link to a peer's web console, with its token in it",
    operands: [],
    options: { data: CLIENT.data },
  },
  publish: {
    summary: 'Add files, standard input or a URL (syslog, mqtt, nats, prometheus, host, http) to a stream',
    operands: ['STREAM', '[FILE|URL|-]…'],
    options: {
      ...READING,
      at: { value: 'any|NAME=VALUE', help: 'let the overlay choose a peer with room, or one with this label' },
      ...CLIENT,
    },
  },
  query: {
    summary: 'Subscribe a continuous SQL query, or run one on local files',
    operands: ['SQL'],
    options: {
      from: { value: 'now|start|TIME', help: 'start reads retained history first (default: now)' },
      until: { value: 'end|TIME', help: 'end exits once every source has ended (default: runs on)' },
      wait: { value: 'D|forever', help: 'how long results wait for an unreachable source (default: 10s)' },
      recovery: {
        value: 'MODE',
        help: 'checkpoint, upstream, standby or none, for when a peer fails (default: checkpoint)',
      },
      'max-latency': { value: 'D', help: "bounds the network's delay from any source to this client's peer" },
      deadline: { value: 'D', help: 'how long its rows should wait at a busy peer; the shortest runs first' },
      shed: {
        value: 'MODE',
        help: "random, window or 'keep CONDITION': what overload may drop to keep the deadline (then 4s by default)",
      },
      priority: { value: 'N', help: 'how many times its results count against those of other queries (default: 1)' },
      qos: { value: 'FILE', help: 'what its results are worth by delay, loss and content; flags override it' },
      'only-on': {
        value: 'NAME=VALUE',
        repeats: true,
        help: 'keep its operators, backups and relays on peers with this label',
      },
      strategy: { value: 'S', help: 'where it starts: client, edge, edge+, in-network or best (default: best)' },
      param: {
        value: 'NAME=VALUE',
        repeats: true,
        help: "the value of $NAME in the query, until 'xflow set' changes it",
      },
      memory: { value: 'SIZE', help: 'what each of its operators may hold (default: 1GiB, and no limit with --input)' },
      table: { value: 'NAME=FILE', repeats: true, help: 'a small file of rows that the query can JOIN to' },
      name: { value: 'NAME', help: 'also publish the results as a stream' },
      to: {
        value: 'TARGET',
        repeats: true,
        help: 'send the results to a .jsonl or .csv file, an http(s), mqtt or nats URL, or - for standard output',
      },
      detach: { help: 'leave the query running, and print its id' },
      ...OUTPUT,
      ...CLIENT,
      input: {
        value: 'NAME=FILE',
        repeats: true,
        help: 'query a local file, a glob or -, with no network; see the options below',
      },
      functions: { value: 'FILE', repeats: true, help: 'a module of your own SQL functions, for --input' },
      threads: { value: 'N', help: 'how many threads may work on it, for --input (default: one a core, up to 8)' },
      ...READING,
    },
  },
  peers: { summary: 'List the peers', operands: [], options: { ...OUTPUT, ...CLIENT } },
  streams: {
    summary: 'List the streams, with their columns and sources',
    operands: [],
    options: { system: { help: "list the overlay's own statistics, the sys.* streams" }, ...OUTPUT, ...CLIENT },
  },
  queries: { summary: 'List the running queries', operands: [], options: { ...OUTPUT, ...CLIENT } },
  explain: {
    summary: "Show a query's operators, where they run, their rates and cost, and why they moved",
    operands: ['QUERY'],
    options: { ...OUTPUT, ...CLIENT },
  },
  set: {
    summary: "Change a running query's parameters, from one event time on",
    operands: ['QUERY', 'NAME=VALUE…'],
    options: { ...OUTPUT, ...CLIENT },
  },
  move: {
    summary: 'Move an operator to a peer and pin it there, or leave it to the optimizer again',
    operands: ['OPERATOR', 'PEER|auto'],
    options: CLIENT,
  },
  drain: {
    summary: 'Move every operator off a peer, and keep it empty until it restarts',
    operands: ['PEER'],
    options: { undo: { help: 'let it take operators again' }, ...CLIENT },
  },
  forget: {
    summary: 'Retire a site that will not come back, so that no query waits for it',
    operands: ['PEER'],
    options: CLIENT,
  },
  objective: {
    summary:
      'Show what the overlay minimizes, or change it: network-usage, latency, bandwidth, max-load, correlation, resilience or a file',
    operands: ['[NAME|FILE]'],
    options: CLIENT,
  },
  sim: {
    summary: 'Run a scenario (fleet, feeds, chaos, overload or a file) on simulated peers',
    operands: ['SCENARIO'],
    options: {
      seed: { value: 'N', help: 'the same seed gives the same output (default: 1)' },
      peers: { value: 'N', help: 'how many peers a built-in scenario has' },
      queries: { value: 'N', help: 'how many queries feeds has (default: 500)' },
      latency: { value: 'CSV', help: 'a matrix of round trips in milliseconds' },
      topology: { value: 'transit-stub|world', help: 'a generated network, in place of a matrix' },
      objective: { value: 'NAME|FILE', help: 'what is minimized (default: network-usage)' },
      duration: { value: 'D', help: 'how much time is simulated' },
      strategy: {
        value: 'S',
        help: 'a baseline in place of the optimizer: client-tree, client-star, source or global',
      },
      operations: {
        value: 'LIST',
        help: 'what the optimizer may do, of migrate,replicate,partition,reparent,share,balance',
      },
      report: { value: 'FILE.html', help: 'write a page with the cost over time, the placement and the baselines' },
    },
  },
  place: {
    summary: 'Find where the operators of some query trees should run, on a latency matrix',
    operands: ['PROBLEM'],
    options: {
      strategy: { value: 'S', help: 'client, edge, edge+, in-network or best (default: best)' },
      simulate: { help: 'have simulated peers find it, knowing only what they measure' },
      seed: { value: 'N', help: 'the same seed gives the same output (default: 1)' },
      ...OUTPUT,
    },
  },
  cancel: { summary: 'End a query, given its id or name', operands: ['QUERY'], options: CLIENT },
} as const satisfies Record<string, Usage>

export type CommandName = keyof typeof COMMANDS

export const READING_OPTIONS: readonly string[] = Object.keys(READING)

export function overview(): string {
  const commands = Object.entries(COMMANDS).map(([name, { summary }]): [string, string] => [name, summary])
  return `Usage: xflow COMMAND [OPTIONS]\n\n${columns(commands)}\n'xflow COMMAND --help' lists a command's options.\n`
}

export function helpFor(name: CommandName): string {
  const { summary, operands, options }: Usage = COMMANDS[name]
  const rows = Object.entries(options).map(([option, { value = '', help }]): [string, string] => [
    `--${option} ${value}`,
    help,
  ])
  return `Usage: ${['xflow', name, ...operands].join(' ')} [OPTIONS]\n\n${summary}.\n\n${columns(rows)}`
}

function columns(rows: readonly [string, string][]): string {
  const width = Math.max(...rows.map(([left]) => left.length))
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}\n`).join('')
}
