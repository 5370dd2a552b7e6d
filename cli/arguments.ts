import { XFlowError } from '../src/data/errors.ts'
import { nearest } from '../src/data/nearest.ts'
import { COMMANDS, type CommandName, type Usage } from './usage.ts'

type OptionsOf<Name extends CommandName> = (typeof COMMANDS)[Name]['options']
type ValueOf<Option> = Option extends { repeats: true } ? string[] : Option extends { value: string } ? string : true

export interface Arguments<Name extends CommandName> {
  readonly operands: readonly string[]
  readonly options: { readonly [Key in keyof OptionsOf<Name>]?: ValueOf<OptionsOf<Name>[Key]> }
}

/** A word with a space in its name is no option, so SQL may begin with a `--` comment. */
const OPTION = /^--?([A-Za-z][\w-]*)(?:=(.*))?$/s

export function parseArguments<Name extends CommandName>(name: Name, words: readonly string[]): Arguments<Name> {
  const usage: Usage = COMMANDS[name]
  const wrong = (problem: string): XFlowError => new XFlowError('usage', `${problem} (see 'xflow ${name} --help')`)
  const operands: string[] = []
  const options: Record<string, string | string[] | true> = {}
  for (const rest = [...words]; rest.length > 0; ) {
    const word = rest.shift() as string
    const [, key, attached] = OPTION.exec(word) ?? []
    if (key === undefined) {
      operands.push(...(word === '--' ? rest.splice(0) : [word]))
      continue
    }
    if (!Object.hasOwn(usage.options, key)) {
      const near = nearest(key, Object.keys(usage.options))
      throw wrong(`there is no option --${key}${near ? `: did you mean --${near}?` : ''}`)
    }
    const { value: valueName, repeats } = usage.options[key]
    if (valueName === undefined) {
      if (attached !== undefined) throw wrong(`--${key} takes no value`)
      options[key] = true
      continue
    }
    const value = attached ?? (OPTION.test(rest[0] ?? '') ? undefined : rest.shift())
    if (!value) throw wrong(`--${key} needs a value: --${key} ${valueName}`)
    options[key] = repeats ? [...((options[key] as string[] | undefined) ?? []), value] : value
  }
  const missing = usage.operands.find((operand, i) => !operand.startsWith('[') && i >= operands.length)
  if (missing !== undefined) throw wrong(`${missing} is missing`)
  if (operands.length > usage.operands.length && !usage.operands.at(-1)?.endsWith('…')) {
    const takes =
      usage.operands.length === 0 ? 'only options' : `${usage.operands.join(' ')}; quote one that has spaces`
    throw wrong(`too many arguments: '${name}' takes ${takes}`)
  }
  return { operands, options: options as object }
}

export function choice<Choice extends string>(option: string, choices: readonly Choice[], given: string): Choice {
  const chosen = choices.find(each => each === given.toLowerCase())
  if (chosen !== undefined) return chosen
  throw new XFlowError(
    'usage',
    `--${option} takes ${choices.join(', ').replace(/, (?=[^,]*$)/, ' or ')}, not '${given}'`,
  )
}

export function wholeNumber(
  option: string,
  given: string | undefined,
  least: number,
  most: number,
): number | undefined {
  if (given === undefined) return undefined
  if (/^\d+$/.test(given) && Number(given) >= least && Number(given) <= most) return Number(given)
  throw new XFlowError('usage', `--${option} takes a whole number from ${least} to ${most}, not '${given}'`)
}
