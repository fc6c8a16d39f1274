/**
 * Work written like an async function, with `yield*` for `await`, that makes no promise unless it has to wait. A
 * request on the memory store never does, and under `AsyncLocalStorage` promises were a large part of its cost.
 */
export type Steps<T> = Generator<Promise<unknown>, T, unknown>

export function* waitFor<T>(promise: Promise<T>): Steps<T> {
  return (yield promise) as T
}

/** Runs the steps. It gives no promise when they finish at once, and never throws. */
export function drive(steps: Steps<unknown>): Promise<void> | undefined {
  try {
    const step = steps.next()
    return step.done ? undefined : (resume(steps, step.value) as Promise<void>)
  } catch (error) {
    return Promise.reject(error)
  }
}

/** The steps as the async function that they stand for. */
export async function promiseOf<T>(steps: Steps<T>): Promise<T> {
  const step = steps.next()
  return step.done ? step.value : await resume(steps, step.value)
}

async function resume<T>(steps: Steps<T>, first: Promise<unknown>): Promise<T> {
  for (let pending = first; ; ) {
    let outcome: unknown
    let failed = false
    try {
      outcome = await pending
    } catch (error) {
      outcome = error
      failed = true
    }
    const step = failed ? steps.throw(outcome) : steps.next(outcome)
    if (step.done) return step.value
    pending = step.value
  }
}

const ANSWER = Symbol('scopelens.answer')

type Answered<T> = Promise<T> & { [ANSWER]: T }

/** A resolved promise whose value can also be read at once. Whoever wraps it in another simply loses the short cut. */
export function answered<T>(value: T): Promise<T> {
  const promise = Promise.resolve(value) as Answered<T>
  promise[ANSWER] = value
  return promise
}

export function isAnswered<T>(promise: Promise<T>): promise is Answered<T> {
  return typeof promise === 'object' && promise !== null && ANSWER in promise
}

export function answerOf<T>(promise: Answered<T>): T {
  return promise[ANSWER]
}
