// LIKE and regular expressions. Both take time linear in the text: no pattern that could backtrack reaches JavaScript's matcher.

import { createRequire } from 'node:module'
import type { Matcher, RE2JS } from 're2js'
import type { Cell } from '../../data/column.ts'
import { TEXT_LENGTH_MAX } from '../limits.ts'
import { cached } from './cached.ts'
import { FAILED, type Functions, type Outcome, type Overload, overload } from './overload.ts'
import { plainRegex } from './plain-regex.ts'
import { lower } from './text.ts'

const regexOf = cached<RE2JS>((pattern, options) => {
  // Loaded on first use: most queries have no regular expression, and start sooner without it.
  const engine = (createRequire(import.meta.url)('re2js') as { RE2JS: typeof RE2JS }).RE2JS
  if (/[^cilsg]/.test(options)) return `the options of a regular expression are c, i, l, s and g, not '${options}'`
  const ignoresCase = options.lastIndexOf('i') > options.lastIndexOf('c')
  const flags = (ignoresCase ? engine.CASE_INSENSITIVE : 0) | (options.includes('s') ? engine.DOTALL : 0)
  try {
    return engine.compile(options.includes('l') ? engine.quote(pattern) : pattern, flags)
  } catch (error) {
    return (error as Error).message
  }
})

const plainOf = cached<RegExp>((pattern, options) => (options === '' && plainRegex(pattern)) || 'it needs RE2')

/** Whether the text is these pieces with anything between them. Taking each piece at its first place is enough. */
function holdsInOrder(text: string, pieces: readonly string[]): boolean {
  const last = pieces.length - 1
  if (last === 0) return text === pieces[0]
  if (!text.startsWith(pieces[0])) return false
  let from = pieces[0].length
  for (let i = 1; i < last; i++) {
    const at = text.indexOf(pieces[i], from)
    if (at < 0) return false
    from = at + pieces[i].length
  }
  return text.length - pieces[last].length >= from && text.endsWith(pieces[last])
}

const likeOf = cached<(text: string) => boolean>((pattern, escapeMark) => {
  if ([...escapeMark].length > 1) return 'ESCAPE takes one character'
  const pieces = ['']
  let regex = ''
  let [isEscaped, hasUnderscore] = [false, false]
  for (const character of pattern) {
    if (!isEscaped && character === escapeMark) {
      isEscaped = true
      continue
    }
    if (!isEscaped && (character === '%' || character === '_')) {
      hasUnderscore ||= character === '_'
      regex += character === '%' ? '.*' : '.'
      pieces.push('')
    } else {
      regex += character.replace(/[\\^$.|?*+()[\]{}]/, '\\$&')
      pieces[pieces.length - 1] += character
    }
    isEscaped = false
  }
  if (isEscaped) return 'a LIKE pattern must not end with its escape character'
  if (!hasUnderscore) return text => holdsInOrder(text, pieces)
  const compiled = regexOf(regex, 's')
  return typeof compiled === 'string' ? compiled : text => compiled.testExact(text)
})

/** Checks a constant pattern, with the option that is the argument at `optionAt`. */
function checking(compile: (pattern: string, option: string) => unknown, optionAt: number): Overload['check'] {
  return (constants: readonly (Cell | undefined)[]) => {
    const compiled = typeof constants[1] === 'string' ? compile(constants[1], String(constants[optionAt] ?? '')) : null
    return typeof compiled === 'string' ? compiled : undefined
  }
}

function like(fold: (text: string) => string): Overload {
  const matches = (text: string, pattern: string, escapeMark = ''): boolean | typeof FAILED => {
    const test = likeOf(fold(pattern), escapeMark)
    return typeof test === 'string' ? FAILED : test(fold(text))
  }
  return overload(['VARCHAR', 'VARCHAR', 'VARCHAR'], 'BOOLEAN', matches, { optional: 1, check: checking(likeOf, 2) })
}

function regexTest(matches: (text: string, pattern: string, options?: string) => boolean | typeof FAILED): Overload {
  return overload(['VARCHAR', 'VARCHAR', 'VARCHAR'], 'BOOLEAN', matches, { optional: 1, check: checking(regexOf, 2) })
}

function matchesAnywhere(text: string, pattern: string, options = ''): boolean | typeof FAILED {
  const plain = plainOf(pattern, options)
  const regex = typeof plain === 'string' ? regexOf(pattern, options) : plain
  return typeof regex === 'string' ? FAILED : regex.test(text)
}

function matchesWhole(text: string, pattern: string, options = ''): boolean | typeof FAILED {
  const regex = regexOf(pattern, options)
  return typeof regex === 'string' ? FAILED : regex.testExact(text)
}

function groupOf(matcher: Matcher, group: number): string {
  return group <= matcher.groupCount() ? (matcher.group(group) ?? '') : ''
}

function extract(text: string, pattern: string, group = 0, options = ''): Outcome {
  const plain = plainOf(pattern, options)
  if (typeof plain !== 'string' && group >= 0) return plain.exec(text)?.[group] ?? ''
  const regex = regexOf(pattern, options)
  if (typeof regex === 'string' || group < 0) return FAILED
  const matcher = regex.matcher(text)
  return matcher.find() ? groupOf(matcher, group) : ''
}

function replace(text: string, pattern: string, template: string, options = ''): Outcome {
  const regex = regexOf(pattern, options)
  if (typeof regex === 'string') return FAILED
  const matcher = regex.matcher(text)
  const parts = template.split(/\\([\d\\])/)
  let result = ''
  let end = -1
  while ((end < 0 || options.includes('g')) && matcher.find()) {
    const splitsPair = /[\udc00-\udfff]/.test(text.charAt(matcher.start()))
    if (matcher.end() === end || splitsPair) continue // RE2 has no empty match right after another match.
    result += text.slice(Math.max(end, 0), matcher.start())
    for (const [i, part] of parts.entries())
      result += i % 2 === 0 || part === '\\' ? part : groupOf(matcher, Number(part))
    if (result.length > TEXT_LENGTH_MAX) return FAILED
    end = matcher.end()
  }
  return result + text.slice(Math.max(end, 0))
}

export const PATTERNS: Functions = {
  like: [like(text => text)],
  ilike: [like(lower)],
  regexp_matches: [regexTest(matchesAnywhere)],
  regexp_full_match: [regexTest(matchesWhole)],
  regexp_extract: [
    overload(['VARCHAR', 'VARCHAR', 'INT', 'VARCHAR'], 'VARCHAR', extract, {
      optional: 2,
      check: checking(regexOf, 3),
    }),
  ],
  regexp_replace: [
    overload(['VARCHAR', 'VARCHAR', 'VARCHAR', 'VARCHAR'], 'VARCHAR', replace, {
      optional: 1,
      check: checking(regexOf, 3),
    }),
  ],
}
