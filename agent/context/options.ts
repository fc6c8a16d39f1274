import { ScopelensError } from './errors.ts'

/** Refuses a misspelt option, which would otherwise leave its default in force without a word. */
export function checkOptionNames(where: string, options: object, known: readonly string[]): void {
  for (const name of Object.keys(options)) {
    if (known.includes(name)) continue
    throw new ScopelensError('INVALID_OPTION', `${where} has no option "${name}". Use one of: ${known.join(', ')}.`)
  }
}

export function checkChoice(where: string, value: unknown, choices: readonly string[]): void {
  if (typeof value === 'string' && choices.includes(value)) return
  throw new ScopelensError('INVALID_OPTION', `${where} is ${JSON.stringify(value)}. Use one of: ${choices.join(', ')}.`)
}
