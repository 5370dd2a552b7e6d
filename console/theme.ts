import { byId } from './dom.ts'

const KEY = 'xflow-theme'

/** The system's, until the user chooses the other. */
export function offerThemes(): void {
  const system = matchMedia('(prefers-color-scheme: dark)')
  const systemTheme = (): string => (system.matches ? 'dark' : 'light')
  const root = document.documentElement
  const apply = (): void => {
    root.dataset.theme = localStorage.getItem(KEY) ?? systemTheme()
    byId('theme').ariaPressed = String(root.dataset.theme === 'dark')
  }
  byId('theme').onclick = () => {
    const other = root.dataset.theme === 'dark' ? 'light' : 'dark'
    if (other === systemTheme()) localStorage.removeItem(KEY)
    else localStorage.setItem(KEY, other)
    apply()
  }
  system.onchange = apply
  apply()
}
