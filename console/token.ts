// Where the page's token comes from: a link's fragment, or the user. It is kept until the tab closes.

import { byId, patch } from './dom.ts'

const KEY = 'xflow-token'

/** Takes it out of the address, so that it is in no bookmark and on no shared screen. */
export function knownToken(): string {
  const linked = new URLSearchParams(location.hash.slice(1)).get('token')
  if (linked !== null) {
    sessionStorage.setItem(KEY, linked)
    history.replaceState(null, '', location.pathname)
  }
  return sessionStorage.getItem(KEY) ?? ''
}

/** Resolves once the user has typed one, or followed a link with one in this tab. */
export async function askForToken(complaint: string): Promise<void> {
  const [form, field] = [byId('sign-in'), byId<HTMLInputElement>('token')]
  sessionStorage.removeItem(KEY)
  byId('main').hidden = true
  form.hidden = false
  patch(byId('token-error'), complaint)
  field.value = ''
  field.focus()
  await new Promise<void>(given => {
    window.onhashchange = () => given()
    form.onsubmit = event => {
      event.preventDefault()
      sessionStorage.setItem(KEY, field.value.trim().replace(/^.*#token=/, ''))
      given()
    }
  })
  form.hidden = true
}
