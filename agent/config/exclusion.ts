import { ScopelensError } from '../context/errors.ts'
import type { ConfigReader } from './config.ts'
import type { Snapshot } from './snapshot.ts'
import { type ProjectStage, requireStage } from './stage.ts'

type StageName = ProjectStage | (string & {})
type Predicate = (config: ConfigReader<string>) => boolean

/**
 * When a bean, resolver or job is left out: always (`true`), on an expression, on a predicate, or by stage.
 * Where an object has several parts, all must hold.
 *
 * @example
 * scoped('mailer', FakeMailer, { scope: 'application', exclude: { exceptIn: 'Development' } })
 * scoped('search', Search, { scope: 'application', exclude: 'search.engine==none' })
 */
export type Exclusion =
  | boolean
  | string
  | Predicate
  | {
      readonly in?: StageName | readonly StageName[]
      readonly exceptIn?: StageName | readonly StageName[]
      readonly when?: string | Predicate
    }

interface Condition {
  readonly key: string
  readonly equal: boolean
  readonly value: string
}

/** What a rule is judged against. */
export interface ExclusionContext {
  readonly config: ConfigReader<string>
  readonly snapshot: Snapshot
  readonly stages: readonly string[]
}

function malformed(cause: string, remedy: string): ScopelensError {
  return new ScopelensError('INVALID_EXCLUSION', `${cause}. ${remedy}.`)
}

function parseExpression(expression: string): Condition[] {
  const parts = expression.split(';').filter((part) => part.trim() !== '')
  return (parts.length > 0 ? parts : ['']).map((part) => {
    const [key = '', operator, value = '', ...more] = part.split(/(==|!=)/).map((piece) => piece.trim())
    if (!/^[^\s=!<>&|]+$/.test(key) || value === '' || more.length > 0 || /^=|&&|\|\|/.test(value)) {
      throw malformed(
        `The exclusion ${JSON.stringify(expression)} is malformed at ${JSON.stringify(part.trim())}`,
        "Write key==value, key!=value or key==*, joined by ;. For a stage, write { in: 'Production' }",
      )
    }
    return { key, equal: operator === '==', value }
  })
}

/** Throws `INVALID_EXCLUSION` unless the rule is well formed. It needs no config, so it can run at declaration. */
export function checkExclusion(rule: Exclusion | undefined): void {
  if (rule === undefined || typeof rule === 'boolean' || typeof rule === 'function') return
  if (typeof rule === 'string') return void parseExpression(rule)
  const parts = Object.entries(rule ?? {}).filter(([, value]) => value !== undefined)
  const remedy = 'Give true, an expression, a function, or an object with in, exceptIn or when'
  if (parts.length === 0) throw malformed('The exclusion has no condition', remedy)
  for (const [name, value] of parts) {
    if (name === 'when' && (typeof value === 'string' || typeof value === 'function')) checkExclusion(value)
    else if (name !== 'in' && name !== 'exceptIn') throw malformed(`The exclusion's "${name}" is not valid`, remedy)
    else {
      const stages: unknown[] = [value].flat()
      if (stages.length > 0 && stages.every((stage) => typeof stage === 'string')) continue
      throw malformed(`The exclusion's "${name}" names no stage`, 'Give a stage or a list of stages')
    }
  }
}

/** Why the rule excludes, or `undefined` when it does not. */
export function exclusionReason(rule: Exclusion | undefined, context: ExclusionContext): string | undefined {
  checkExclusion(rule)
  if (!rule) return undefined
  if (rule === true) return 'always excluded'
  if (typeof rule === 'string') return expressionReason(rule, context)
  if (typeof rule === 'function') return predicateReason(rule, context)
  const { stage } = context.config
  const named = (names: string | readonly string[]): string[] =>
    [names].flat().map((name) => requireStage(context.stages, name, 'An exclusion'))
  const reasons: (string | undefined)[] = []
  if (rule.in !== undefined) reasons.push(named(rule.in).includes(stage) ? `the stage is ${stage}` : undefined)
  if (rule.exceptIn !== undefined) {
    const kept = named(rule.exceptIn)
    reasons.push(kept.includes(stage) ? undefined : `the stage is ${stage}, not ${kept.join(' or ')}`)
  }
  if (rule.when !== undefined) reasons.push(exclusionReason(rule.when, context))
  return reasons.includes(undefined) ? undefined : reasons.join(', and ')
}

function predicateReason(predicate: Predicate, { config }: ExclusionContext): string | undefined {
  const answer: unknown = predicate(config)
  if (typeof answer === 'boolean') return answer ? 'its predicate returned true' : undefined
  const kind = answer instanceof Promise ? 'a promise' : typeof answer
  throw malformed(`An exclusion's predicate returned ${kind}`, 'Return true or false, synchronously')
}

function expressionReason(expression: string, context: ExclusionContext): string | undefined {
  const conditions = parseExpression(expression)
  // No short cut: every key is read, so that the order of the conditions cannot matter, not even for errors.
  const results = conditions.map(({ key, equal, value }) => {
    const actual = context.config.get(spelling(key, context.snapshot))?.trim().toLowerCase()
    return equal === (value === '*' ? actual !== undefined : actual === value.toLowerCase())
  })
  if (results.includes(false)) return undefined
  const shown = conditions.map(({ key, equal, value }) => {
    const hidden = value !== '*' && context.config.explain(key).secret
    return `${key}${equal ? '==' : '!='}${hidden ? '(a secret)' : value}`
  })
  return `${shown.join('; ')} holds`
}

/** The key as written if some source has it, else a listed key that differs only in letter case. */
function spelling(key: string, snapshot: Snapshot): string {
  if (snapshot.resolve(key).matches.length > 0) return key
  const wanted = snapshot.formsOf(key).map((form) => form.toLowerCase())
  return [...snapshot.listedKeys()].find((listed) => wanted.includes(listed.toLowerCase()))?.slice(0, key.length) ?? key
}
