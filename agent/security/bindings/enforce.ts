import { currentFrame, type Frame } from '../../context/ambient.ts'
import { messageOf, type ScopelensError } from '../../context/errors.ts'
import { andThen } from '../../context/soon.ts'
import { isPromise } from '../../context/thenable.ts'
import { denial, isDenial, isUnanswerable, reportBrokenRule } from '../denial.ts'
import { identity } from '../identity.ts'
import { subjectOf } from '../subject.ts'
import { isTraced, siteFor, Trace } from '../trace.ts'
import type { CompiledRule, GuardedCall, Violations } from './rule.ts'

/** A rule with the values that it is applied with. */
export interface Applied {
  readonly rule: CompiledRule
  readonly values: readonly unknown[]
}

export type Invocation = Pick<GuardedCall, 'name' | 'target' | 'args'>

const violationsByError = new WeakMap<object, Violations>()

/** What a binding's voters objected to. It is kept off the error, so that no framework prints it unasked. */
export function violationsOf(error: unknown): Violations {
  return violationsByError.get(error as object) ?? []
}

/** Runs `proceed` between the checks. It gives a promise only if an authorizer, or `proceed`, does. */
export function enforce(bindings: readonly Applied[], invocation: Invocation, proceed: () => unknown): unknown {
  const frame = currentFrame('A security binding')
  const site = siteFor(frame)
  const checkFrom = (index: number, ending: { result: unknown } | undefined): Promise<void> | undefined => {
    for (let at = index; at < bindings.length; at += 1) {
      const applied = bindings[at] as Applied
      if (applied.rule.isAfter !== (ending !== undefined)) continue
      const pending = check(frame, applied, { ...invocation, ...ending }, site)
      if (pending !== undefined) return pending.then(() => checkFrom(at + 1, ending))
    }
    return undefined
  }
  return andThen(checkFrom(0, undefined), () => {
    if (!bindings.some(({ rule }) => rule.isAfter)) return proceed()
    return andThen(proceed(), (result) => andThen(checkFrom(0, { result }), () => result))
  })
}

/** Throws or rejects unless the binding permits. */
function check(
  frame: Frame,
  applied: Applied,
  invocation: Invocation,
  site: string | undefined,
): Promise<void> | undefined {
  const { rule, values } = applied
  const subject = subjectOf(frame.context)
  const call: GuardedCall = { ...invocation, identity, user: subject.user }
  const trace = isTraced(frame)
    ? new Trace(
        frame,
        subject,
        { kind: 'binding', operation: rule.name, resourceType: invocation.name, resourceId: undefined },
        site,
      )
    : undefined
  const violations: string[] = []
  const fail = (judge: string, error: unknown): never => {
    const denied = isDenial(error)
    trace?.note(judge, denied ? 'deny' : 'failed', denied ? 'a check inside it was denied' : messageOf(error))
    trace?.finish(denied ? 'vetoed' : 'error')
    if (denied || isUnanswerable(error)) throw error
    reportBrokenRule(frame.context, `Binding "${rule.name}"`, error)
    throw denial(subject)
  }
  const askFrom = (index: number): Promise<void> | undefined => {
    const judge = rule.judges[index]
    if (judge === undefined) {
      trace?.finish(violations.length === 0 ? 'permitted' : 'vetoed')
      if (violations.length === 0) return undefined
      const error: ScopelensError = denial(subject)
      if (rule.hasVoters) violationsByError.set(error, violations)
      throw error
    }
    const count = (found: Violations): Promise<void> | undefined => {
      violations.push(...found)
      trace?.note(judge.name, found.length === 0 ? 'permit' : 'deny', found.join('; ') || undefined)
      return askFrom(index + 1)
    }
    let found: Violations | Promise<Violations>
    try {
      found = trace === undefined ? judge.judge(call, values) : trace.enclose(() => judge.judge(call, values))
    } catch (error) {
      return fail(judge.name, error)
    }
    return isPromise(found) ? found.then(count, (error: unknown) => fail(judge.name, error)) : count(found)
  }
  return askFrom(0)
}
