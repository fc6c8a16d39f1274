import { currentContext } from '../../context/ambient.ts'
import { ScopelensError } from '../../context/errors.ts'
import { CHECK, type Guard } from '../../context/guard.ts'
import type { Interceptor } from '../../scopes/definition.ts'
import { isAsyncFunction } from '../async-function.ts'
import { type Applied, enforce } from './enforce.ts'
import { compileRule, invalidBinding, type Rule, type Violations } from './rule.ts'

/** Only types carry this key. */
declare const WAITS: unique symbol

/** A rule that is ready to guard a route, a function, a method, a class or a bean. */
export interface Binding<Waits extends boolean = boolean> extends Guard {
  readonly name: string
  /** For a bean's `interceptors`. */
  readonly interceptor: Interceptor
  readonly [WAITS]?: Waits
}

/** A rule whose authorizer declares values must be given them through `with` before it is applied. */
export type BindingType<Values extends unknown[], Waits extends boolean> = {
  with(...values: Values): Binding<Waits>
} & ([] extends Values ? Binding<Waits> : unknown)

type Answer = boolean | Violations | null | undefined

const appliedOf = new WeakMap<object, Applied>()

/**
 * Defines a named rule, with exactly one authorizer.
 *
 * @example
 * const olderThan = defineBinding('older than', { authorize: ({ user }, age: number) => Number(user?.age) > age })
 * app.get('/wine', guard(olderThan.with(17)), listWines)
 */
export function defineBinding<
  Values extends unknown[] = [],
  Given extends Answer | PromiseLike<Answer> = Answer | Promise<Answer>,
>(name: string, rule: Rule<Values, Given>): BindingType<Values, Given extends PromiseLike<unknown> ? true : false> {
  const compiled = compileRule(name, rule as Rule<never[], unknown>)
  const withValues = (...values: Values): Binding => bindingOf({ rule: compiled, values })
  return Object.assign(bindingOf({ rule: compiled, values: [] }), { with: withValues }) as never
}

function bindingOf(applied: Applied): Binding {
  const { rule } = applied
  const made: Binding = {
    name: rule.name,
    interceptor({ bean, method, target, args, proceed }) {
      const run = (): unknown => enforce(unwrap([made]), { name: `${bean}.${String(method)}`, target, args }, proceed)
      return rule.isAsync || isAsyncFunction(Reflect.get(target, method)) ? (async () => run())() : run()
    },
    [CHECK](request) {
      if (rule.isAfter) throw invalidBinding(rule.name, 'checks a result, and a route has none. Put it on a function')
      const { http } = currentContext('A security binding')
      const name = http === undefined ? 'route' : `${http.incoming.method} ${http.path}`
      const pending = enforce(unwrap([made]), { name, target: undefined, args: [request] }, () => undefined)
      return pending as Promise<void> | undefined
    },
  }
  appliedOf.set(made, applied)
  return made
}

/** Refuses an empty list and anything that is no binding: either would leave its target open. */
export function unwrap(bindings: readonly Binding[]): Applied[] {
  const all = bindings.map((each) => appliedOf.get(each))
  if (all.length === 0 || all.includes(undefined)) {
    throw new ScopelensError(
      'INVALID_BINDING',
      'This needs one or more bindings. Make them with defineBinding() or needs.',
    )
  }
  const short = all.find((applied) => applied !== undefined && applied.values.length < applied.rule.arity)
  if (short !== undefined) throw invalidBinding(short.rule.name, 'takes values. Apply it as binding.with(...)')
  return all as Applied[]
}
