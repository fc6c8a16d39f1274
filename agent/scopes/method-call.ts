import { currentFrame, type Frame, runInFrame } from '../context/ambient.ts'
import { isPromise } from '../context/thenable.ts'
import type { Bag } from './bag.ts'
import { type Definition, type Interceptor, proxyOfDefinition } from './definition.ts'
import { instanceOf, slotOf } from './resolve.ts'
import type { Slot } from './slot.ts'

/** A running method of a bean that lives in a conversation. */
export interface Call {
  readonly bag: Bag
  readonly outer: Call | undefined
  /** What to do once it has returned. Absent from then on. */
  afterwards: (() => void)[] | undefined
}

declare module '../context/ambient.ts' {
  interface Frame {
    readonly call?: Call
  }
}

type Method = (...args: unknown[]) => unknown

/** Calls a method on the bean's current instance, through its interceptors. */
export function callMethod(definition: Definition, subject: string, key: string | symbol, args: unknown[]): unknown {
  const frame = currentFrame(subject)
  const slot = definition.scope === 'dependent' ? undefined : slotOf(definition, frame)
  const target = slot?.instance ?? instanceOf(definition, subject)
  const interceptors = frame.context.runtime.beans.interceptorsOf(definition)
  const result =
    slot !== undefined && needsTracking(slot.bag, frame)
      ? track(slot, frame, () => intercept(definition, target, key, args, interceptors, 0))
      : intercept(definition, target, key, args, interceptors, 0)
  // A fluent method must not hand out the bare instance, which skips interceptors and outlives its scope.
  if (slot === undefined) return result
  const shield = (value: unknown): unknown => (value === target ? proxyOfDefinition.get(definition) : value)
  return interceptors !== undefined && isPromise(result) ? result.then(shield) : shield(result)
}

/** A method of the current conversation's bean, called from outside any other, finds its own conversation untracked. */
function needsTracking(bag: Bag, { context, call }: Frame): boolean {
  return bag.scope === 'named' || (bag.scope === 'conversation' && (bag !== context.conversation || call !== undefined))
}

function intercept(
  definition: Definition,
  target: object,
  method: string | symbol,
  args: readonly unknown[],
  interceptors: readonly Interceptor[] | undefined,
  index: number,
): unknown {
  const interceptor = interceptors?.[index]
  if (interceptor === undefined) return Reflect.apply(Reflect.get(target, method) as Method, target, args)
  const proceed = (next: readonly unknown[] = args): unknown =>
    intercept(definition, target, method, next, interceptors, index + 1)
  return interceptor({ bean: definition.name, method, target, args, proceed })
}

/** Lets code inside the method find its own conversation, and put off closing it until the method has returned. */
function track({ bag }: Slot, frame: Frame, invoke: () => unknown): unknown {
  const call: Call = { bag, outer: frame.call, afterwards: [] }
  const returned = (): void => {
    const due = call.afterwards ?? []
    call.afterwards = undefined
    for (const action of due) action()
  }
  let result: unknown
  try {
    result = runInFrame({ ...frame, call }, invoke)
    return isPromise(result) ? result.finally(returned) : result
  } finally {
    if (!isPromise(result)) returned()
  }
}
