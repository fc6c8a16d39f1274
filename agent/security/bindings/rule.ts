import type { Frame } from '../../context/ambient.ts'
import { currentFrame } from '../../context/ambient.ts'
import { ScopelensError } from '../../context/errors.ts'
import { checkOptionNames } from '../../context/options.ts'
import { andThen } from '../../context/soon.ts'
import type { User } from '../account.ts'
import { isAsyncFunction } from '../async-function.ts'
import type { Identity } from '../identity.ts'
import { decideAll, questionFor } from '../permissions/decide.ts'
import { type Resource, TypedReference, typeOf } from '../permissions/resource.ts'
import { idText } from '../principals.ts'

/** What an authorizer sees. */
export interface GuardedCall {
  readonly identity: Identity
  readonly user: User | null
  /** The function's or method's name, or a route's method and path. */
  readonly name: string
  /** The object that the method is called on. */
  readonly target: unknown
  /** For a route, the framework's request alone. */
  readonly args: readonly unknown[]
}

/** Where a permission binding finds its resource. With none of these, the operation is a named permission. */
export interface PermissionTarget {
  /** The position of the argument that is the resource, or, with `type`, its id. */
  argument?: number
  /** Alone, it checks the whole type. */
  type?: Resource
  /** Picks or loads the resource, or with `type` its id. It gets the call's arguments, or a route's request. */
  from?(...args: never[]): unknown
}

/** A voter's objections. An empty list permits. */
export type Violations = readonly string[]

/** Exactly one of these. `Values` are what the binding's `with()` takes. */
export interface Rule<Values extends unknown[], Answer> {
  /** Runs before the call. Only `true` permits. */
  authorize?(call: GuardedCall, ...values: Values): Answer
  /** Runs after the call, and only `true` lets its result out. What the call has done stays done. */
  after?(call: GuardedCall & { readonly result: unknown }, ...values: Values): Answer
  /** All of them are asked. Any violation denies. */
  voters?: readonly ((call: GuardedCall, ...values: Values) => Answer)[]
  permission?: PermissionTarget & { operation: string }
}

/** One party to a binding's decision. It gives its violations, or throws. */
export interface Judge {
  readonly name: string
  judge(call: GuardedCall, values: readonly unknown[]): Violations | Promise<Violations>
}

export interface CompiledRule {
  readonly name: string
  readonly judges: readonly Judge[]
  readonly isAfter: boolean
  /** Whether it is known always to answer with a promise. */
  readonly isAsync: boolean
  /** How many values its functions declare. */
  readonly arity: number
  /** Whether the app wrote the violations for its users to read. */
  readonly hasVoters: boolean
}

type Authorizer = (call: GuardedCall, ...values: readonly unknown[]) => unknown

const FORMS = ['authorize', 'after', 'voters', 'permission'] as const

export function invalidBinding(name: unknown, need: string): ScopelensError {
  return new ScopelensError('INVALID_BINDING', `Binding ${JSON.stringify(name)} ${need}.`)
}

export function compileRule(name: string, given: Rule<never[], unknown>): CompiledRule {
  if (typeof name !== 'string' || name === '') throw invalidBinding(name, 'needs a name')
  const rule = typeof given === 'object' ? (given ?? {}) : {}
  checkOptionNames(`Binding "${name}"`, rule, FORMS)
  const forms = FORMS.filter((form) => rule[form] !== undefined)
  if (forms.length !== 1) {
    throw invalidBinding(name, `has ${forms.length} authorizers. Give it exactly one of: ${FORMS.join(', ')}`)
  }
  const { voters, permission } = rule
  const base = { name, isAfter: forms[0] === 'after', hasVoters: voters !== undefined }
  if (permission !== undefined) {
    return { ...base, judges: [permissionJudge(name, permission)], isAsync: isAsyncFunction(permission.from), arity: 0 }
  }
  const functions = (voters ?? [rule.authorize ?? rule.after]) as Authorizer[]
  if (!Array.isArray(functions) || functions.length === 0 || functions.some((fn) => typeof fn !== 'function')) {
    throw invalidBinding(name, 'needs one function as its authorizer, or a list of one or more as its voters')
  }
  const judges = functions.map(
    (fn, index): Judge => ({
      name: voters === undefined ? name : fn.name || `voter ${index + 1}`,
      judge: (call, values) =>
        andThen(fn(call, ...values), voters === undefined ? violationsOfAnswer : checkViolations),
    }),
  )
  const arity = Math.max(...functions.map(({ length }) => length - 1))
  return { ...base, judges, isAsync: functions.some(isAsyncFunction), arity }
}

function violationsOfAnswer(answer: unknown): Violations {
  if (answer === true) return []
  // Any other value may be the app's data, which has no place in a log.
  const plain = answer === false || answer === null || answer === undefined
  return [plain ? `it returned ${answer}` : `it returned a value of type ${typeof answer}, and only true permits`]
}

function checkViolations(answer: unknown): Violations {
  if (Array.isArray(answer)) return answer.map(String)
  throw new TypeError('A voter gave no list; return its violations, or [] to permit')
}

function permissionJudge(name: string, permission: PermissionTarget & { operation: string }): Judge {
  checkOptionNames(`The permission of binding "${name}"`, permission, ['operation', 'argument', 'type', 'from'])
  const { operation, argument, type, from } = permission
  if (typeof operation !== 'string' || operation === '') throw invalidBinding(name, 'needs an operation')
  if (argument !== undefined && (from !== undefined || !Number.isInteger(argument) || argument < 0)) {
    throw invalidBinding(name, 'needs either the position of an argument, counted from 0, or a from function')
  }
  const typeName = typeOf(type)
  // An import that is not initialised yet must not turn a check on a resource into another check.
  if (Object.values(permission).includes(undefined) || (type !== undefined && typeName === undefined)) {
    throw invalidBinding(
      name,
      'has an argument, type or from that is undefined or invalid. Give it a value, or leave it out',
    )
  }
  const picks = argument !== undefined || from !== undefined
  const resourceOf = (picked: unknown): unknown => {
    if (picked === undefined || picked === null || (typeName === undefined && typeof picked === 'object')) return picked
    if (typeName !== undefined && typeof picked !== 'object') {
      return idText(picked) === undefined ? undefined : new TypedReference(typeName, picked as string)
    }
    // Read as the name of a type, a client's text would choose what is checked.
    throw new TypeError('Its resource is of the wrong kind; pick an object, or an id together with a type')
  }
  const ask = (frame: Frame, resource: unknown, asked: string | undefined): Violations | Promise<Violations> =>
    andThen(decideAll(frame, [questionFor(frame, resource, asked)]), ([permitted]) =>
      permitted === true ? [] : [`needs permission ${operation}`],
    )
  return {
    name,
    judge({ args }) {
      const frame = currentFrame('A security binding')
      if (!picks) return type === undefined ? ask(frame, operation, undefined) : ask(frame, type, operation)
      const picked = from === undefined ? args[argument as number] : from(...(args as never[]))
      return andThen(picked, (found) => ask(frame, resourceOf(found), operation))
    },
  }
}
