// The overlay as a picture: every peer, and the selected query's operators and flows.

import { byId, type Child, patch, svg } from './dom.ts'
import { flowShapes } from './flow-shapes.ts'
import { flowsOf } from './flows.ts'
import { abridged, counted, percent, rate } from './format.ts'
import { at, berth, CARD, layOut, type Place, type Scene } from './layout.ts'
import { isReplica, type Overlay, shortId } from './overlay.ts'
import { pick } from './steering.ts'

const LABEL_HEIGHT = 10

export function drawMap(overlay: Overlay): void {
  const { peers, unreachable, selected, plan } = overlay
  const map = byId<SVGElement>('map')
  const width = map.clientWidth
  const names = [...new Set([...peers.map(({ name }) => name), ...unreachable])].sort(
    new Intl.Collator('en', { numeric: true }).compare,
  )
  const scene = layOut(names, width)
  const flows = flowsOf(plan?.operators ?? [], selected?.owner).filter(
    ({ from, to }) => !unreachable.includes(from) && !unreachable.includes(to),
  )
  map.setAttribute('height', String(scene.height))
  map.setAttribute('viewBox', `${-width / 2} ${-scene.height / 2} ${width} ${scene.height}`)
  map.setAttribute('aria-label', `${counted(names.length, 'peer')}, and ${counted(flows.length, 'flow')} between them`)
  map.classList.toggle('crowded', !scene.hasCards)
  patch(
    map,
    svg('g', {}, trails(scene, overlay)),
    svg('g', {}, flowShapes(scene, flows)),
    svg(
      'g',
      {},
      names.map((name, i) => peerShape(scene, overlay, name, i)),
    ),
    svg('g', {}, operatorShapes(scene, overlay)),
  )
}

function trails({ placeOf }: Scene, { plan }: Overlay): Child {
  return plan?.moves.map(({ operator, from, to, time }) => {
    const [start, end] = [placeOf.get(from), placeOf.get(to)]
    const d = start && end && `M${start.x},${start.y} L${end.x},${end.y}`
    return svg('path', { class: 'trail', 'data-key': operator + time, d })
  })
}

function peerShape(scene: Scene, overlay: Overlay, name: string, index: number): Element {
  const place = scene.places[index]
  const peer = overlay.peers.find(each => each.name === name)
  const isOwner = overlay.selected?.owner === name
  const isHost = overlay.plan?.operators.some(({ id, peer }) => peer === name && !isReplica(id))
  const rows = overlay.rowRate({ peer: name })
  const drops = overlay.plan?.operators.flatMap(({ shed = [] }) => shed).filter(each => each.peer === name) ?? []
  const shed = Math.max(0, ...drops.map(({ kept }) => 1 - kept))
  const figures = `${rate(rows)} · ${shed > 0 ? `sheds ${percent(shed)}` : `${percent(peer?.load ?? 0)} CPU`}`
  const facts = peer ? figures : 'does not answer'
  const isNotable = isOwner || isHost || shed > 0 || peer === undefined
  const classes = [
    'peer',
    peer === undefined && 'away',
    isOwner && 'owner',
    isHost && 'host',
    shed > 0 && 'strained',
  ].filter(Boolean)
  return svg(
    'g',
    { class: classes.join(' '), 'data-key': name, style: at(place), onclick: () => pick('peer', name) },
    svg('title', {}, `${name}: ${facts}`),
    scene.hasCards
      ? card(name, facts, isOwner)
      : dot(name, place, scene.spacing, isNotable || index % Math.ceil(LABEL_HEIGHT / scene.spacing) === 0),
  )
}

function card(name: string, facts: string, isOwner: boolean): Child {
  const [x, y] = [-CARD.width / 2, -CARD.height / 2]
  return [
    svg('rect', { x, y, ...CARD, rx: 12 }),
    svg('text', { class: 'name', x: x + 11, y: y + 22 }, abridged(name, isOwner ? 10 : 14)),
    isOwner && svg('text', { class: 'role', x: -x - 10, y: y + 21 }, 'client'),
    svg('text', { class: 'facts', x: x + 11, y: y + 39 }, facts),
  ]
}

function dot(name: string, { angle }: Place, spacing: number, isLabelled: boolean): Child {
  const isLeft = Math.cos(angle) < 0
  const style = `${at({ x: 0, y: 0 }, isLeft ? angle + Math.PI : angle)}; font-size: ${spacing > 24 ? 12 : 10.5}px`
  return [
    svg('circle', { r: Math.min(8, spacing / 3.2) }),
    isLabelled &&
      svg(
        'text',
        { class: 'name', x: isLeft ? -12 : 12, y: 3.5, 'text-anchor': isLeft ? 'end' : 'start', style },
        abridged(name, 12),
      ),
  ]
}

/** Each keeps its element, in one order, so that a change of place is a glide. */
function operatorShapes(scene: Scene, { plan, selected }: Overlay): Child {
  const operators = plan?.operators.toSorted((a, b) => a.id.localeCompare(b.id)) ?? []
  return operators.map(operator => {
    const { id, kind, peer } = operator
    const place = scene.placeOf.get(peer)
    if (place === undefined) return undefined
    const neighbours = operators.filter(other => other.peer === peer)
    const hasMoved = plan?.moves.some(move => move.operator === id)
    const label = shortId(id, selected?.id ?? '')
    return svg(
      'g',
      {
        class: `operator ${isReplica(id) ? 'replica' : 'final'}${hasMoved ? ' moved' : ''}`,
        'data-key': id,
        onclick: () => pick('operator', id),
        style: at(berth(scene, place, neighbours.indexOf(operator), neighbours.length)),
      },
      svg('title', {}, `${kind} ${id} at ${peer}`),
      scene.hasCards
        ? [
            svg('rect', { x: -17, y: -10, width: 34, height: 20, rx: 6 }),
            svg('text', { y: 4 }, label === id ? `↗${id.split('.').at(-1)}` : label),
          ]
        : svg('circle', { r: isReplica(id) ? Math.min(4.5, scene.spacing / 6) : 6.5 }),
    )
  })
}
