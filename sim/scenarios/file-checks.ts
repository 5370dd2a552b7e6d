// What the shape of a scenario file cannot say: that its names refer to something, and its events make sense.

import type { ScenarioFile } from './file-shape.ts'
import { mistakeAt, Names } from './json-file.ts'

export function checkReferences(file: ScenarioFile): void {
  const peers = new Names('peer')
  const queries = new Names('query')
  for (const [i, { name }] of file.peers.entries()) peers.add(`peers[${i}].name`, name)
  for (const [i, { peer }] of file.sources.entries()) peers.require(`sources[${i}].peer`, peer)
  for (const [i, { name, client }] of file.queries.entries()) {
    queries.add(`queries[${i}].name`, name)
    peers.require(`queries[${i}].client`, client)
  }
  checkEvents(file, peers, queries)
}

function checkEvents({ events, sources, peers: specs }: ScenarioFile, peers: Names, queries: Names): void {
  const down = new Set<string>()
  const requireUp = (place: string, peer: string): void => {
    peers.require(place, peer)
    if (down.has(peer)) throw mistakeAt(place, `${peer} is down by then: restart it first`)
  }
  for (const [i, event] of [...events.entries()].sort(([, one], [, other]) => one.at - other.at)) {
    const place = `events[${i}]`
    switch (event.type) {
      case 'rate':
      case 'burst':
        if (event.type === 'burst' && event.every !== undefined && event.every <= event.for)
          throw mistakeAt(`${place}.every`, "give more than 'for', or the burst would never end")
        if (sources.some(({ stream, peer }) => stream === event.stream && peer === (event.peer ?? peer))) break
        throw mistakeAt(place, `there is no source of '${event.stream}'${event.peer ? ` at '${event.peer}'` : ''}`)
      case 'query':
        queries.add(`${place}.name`, event.name)
        requireUp(`${place}.client`, event.client)
        break
      case 'cancel':
        queries.require(`${place}.query`, event.query)
        break
      case 'delay':
        for (const peer of event.between) peers.require(`${place}.between`, peer)
        break
      case 'move':
        queries.require(`${place}.query`, event.query)
        requireUp(`${place}.peer`, event.peer)
        break
      case 'cut':
        peers.require(`${place}.peer`, event.peer)
        for (const peer of event.from ?? []) peers.require(`${place}.from`, peer)
        break
      case 'heal':
        peers.require(`${place}.peer`, event.peer)
        break
      case 'drain':
      case 'freeze':
      case 'thaw':
      case 'reset':
        requireUp(`${place}.peer`, event.peer)
        break
      case 'kill':
      case 'tear':
        requireUp(`${place}.peer`, event.peer)
        if (down.add(event.peer).size === specs.length)
          throw mistakeAt(place, 'it kills the last peer: leave one running')
        break
      case 'restart':
        peers.require(`${place}.peer`, event.peer)
        if (!down.delete(event.peer)) throw mistakeAt(`${place}.peer`, `${event.peer} is running then: kill it first`)
    }
  }
}
