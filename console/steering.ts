// Moving an operator and cancelling a query.

import { type Api, complaintOf } from './api.ts'
import { byId, html, offer, patch } from './dom.ts'
import { isReplica, type Overlay, shortId } from './overlay.ts'

const [operatorChoice, peerChoice] = [byId<HTMLSelectElement>('move-operator'), byId<HTMLSelectElement>('move-peer')]

export function drawSteering({ selected, peers }: Overlay): void {
  for (const id of ['move', 'cancel']) byId(id).hidden = selected === undefined
  if (selected === undefined) return
  if (byId('move').dataset.query !== selected.id) patch(byId('move-status'))
  byId('move').dataset.query = selected.id
  const finalsFirst = selected.operators.toSorted((a, b) => Number(isReplica(a.id)) - Number(isReplica(b.id)))
  offer(
    operatorChoice,
    finalsFirst.map(({ id, kind }) => [id, `${shortId(id, selected.id)} ${kind}`]),
  )
  offer(peerChoice, [...peers.map(({ name }): [string, string] => [name, name]), ['auto', 'wherever is best']])
}

/** A click on the map fills in the form. */
export function pick(what: 'operator' | 'peer', value: string): void {
  const choice = what === 'operator' ? operatorChoice : peerChoice
  if (![...choice.options].some(option => option.value === value)) return
  choice.value = value
  choice.focus({ preventScroll: true })
}

export function steer(api: Api, overlay: Overlay, onChange: () => void): void {
  const follow = async (status: Element, action: Promise<void>, done: string): Promise<void> => {
    patch(status, 'Working…')
    patch(status, await action.then(() => done).catch(error => html('span', { class: 'amiss' }, complaintOf(error))))
    onChange()
  }
  byId('move').onsubmit = event => {
    event.preventDefault()
    const [operator, peer] = [operatorChoice.value, peerChoice.value]
    const done = peer === 'auto' ? 'Left to the optimizer.' : `Pinned to ${peer}.`
    void follow(byId('move-status'), api.move(operator, peer), done)
  }
  byId('cancel').onclick = () => {
    const id = overlay.selected?.id
    if (id !== undefined && confirm(`Cancel the query ${id}, for everyone who reads it?`))
      void follow(byId('cancel-status'), api.cancel(id), `${id} was cancelled.`)
  }
}
