import { currentContext } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import { checkChoice, checkOptionNames } from '../context/options.ts'
import { definitionOf } from './proxy.ts'

export interface Alternatives<Beans extends Record<string, object>> {
  /** The default, or the first that is not excluded when the default is. */
  get(): Beans[keyof Beans]
  get<Qualifier extends keyof Beans & string>(qualifier: Qualifier): Beans[Qualifier]
  /** Whether the text, which may come from a form, is the qualifier of one that is not excluded. */
  has(qualifier: unknown): qualifier is keyof Beans & string
  /** Those that are not excluded, in the order given. */
  all(): Beans[keyof Beans][]
}

/**
 * Puts several beans behind one key, each under its qualifier.
 *
 * @example
 * const payment = alternatives('payment', { card, invoice }, { default: 'card' })
 * payment.get('invoice').charge(12)
 */
export function alternatives<Beans extends Record<string, object>>(
  key: string,
  beans: Beans,
  options: { default?: keyof Beans & string } = {},
): Alternatives<Beans> {
  const choices = new Map(Object.entries(beans) as [string, Beans[keyof Beans]][])
  const subject = `Alternatives "${key}"`
  checkOptionNames(subject, options, ['default'])
  for (const bean of choices.values()) definitionOf(bean, subject)
  if (options.default !== undefined) checkChoice(`The default of "${key}"`, options.default, [...choices.keys()])
  const active = (): Map<string, Beans[keyof Beans]> => {
    const registry = currentContext(subject).runtime.beans
    return new Map([...choices].filter(([, bean]) => registry.exclusionOf(definitionOf(bean, subject)) === undefined))
  }
  const get = (qualifier?: string): Beans[keyof Beans] => {
    const available = active()
    const fallback = options.default !== undefined || available.size === 1 ? [...available.values()][0] : undefined
    const bean = qualifier === undefined ? (available.get(options.default ?? '') ?? fallback) : available.get(qualifier)
    if (bean !== undefined) return bean
    const problem =
      qualifier === undefined ? 'has no default' : `has no ${JSON.stringify(qualifier)} that is not excluded`
    throw new ScopelensError('NO_ALTERNATIVE', `"${key}" ${problem}. Name one of: ${[...available.keys()].join(', ')}.`)
  }
  return {
    get: get as Alternatives<Beans>['get'],
    has: (qualifier): qualifier is keyof Beans & string => typeof qualifier === 'string' && active().has(qualifier),
    all: () => [...active().values()],
  }
}
