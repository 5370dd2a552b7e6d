// The patterns that JavaScript's own matcher, which is many times faster than RE2, also matches in linear time.

/** RE2 and JavaScript agree on these: a letter or the like, escaped punctuation, \d, \w and simple classes. */
const ESCAPE = String.raw`\\[dw^$\\.*+?()[\]{}|/]`
const MEMBER = String.raw`[a-z]-[a-z]|[A-Z]-[A-Z]|\d-\d|[\w !"#$%&'()*+,./:;<=>?@{|}~]|${ESCAPE}`
const ONE = String.raw`[\w !"#%&',/:;<=>@~-]|${ESCAPE}|\.|\[\^?(?:${MEMBER})+\]`
const TOKEN = new RegExp(`(${ONE})([*+]?)|[()]`, 'gy')
const LENGTH_MAX = 128

/**
 * Takes a row of single characters and groups, of which one character may be repeated. If the repeat is last, nothing
 * can fail after it. If the pattern is anchored, it is tried from one place only. Either way no stretch is read again
 * more often than the pattern is long.
 */
export function plainRegex(pattern: string): RegExp | undefined {
  if (pattern.length > LENGTH_MAX) return undefined
  const anchor = pattern.startsWith('^') ? '^' : ''
  const tokens = [...pattern.slice(anchor.length).matchAll(TOKEN)]
  if (anchor + tokens.map(([token]) => token).join('') !== pattern) return undefined
  const characters = tokens.filter(([, character]) => character !== undefined)
  const repeats = characters.filter(([, , repeat]) => repeat !== '')
  if (repeats.length > 1 || (repeats.length === 1 && anchor === '' && repeats[0] !== characters.at(-1)))
    return undefined
  const source = tokens.map(([token, character, repeat]) => (character === '.' ? `[^\\n]${repeat}` : token))
  try {
    return new RegExp(anchor + source.join(''), 'u')
  } catch {
    return undefined
  }
}
