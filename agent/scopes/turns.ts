import { conversationBusy } from './state-errors.ts'

const lines = new WeakMap<object, Promise<void>>()

/** Resolves when all who are in line for the guard now have had their turn. `undefined` when there are none. */
export function lineFor(guard: object): Promise<void> | undefined {
  return lines.get(guard)
}

/** Runs `fn` after earlier calls with this guard in this process. Giving up after `wait` ms breaks any deadlock. */
export async function inTurn<Result>(guard: object, wait: number, fn: () => Promise<Result>): Promise<Result> {
  const before = lines.get(guard)
  let leave = (): void => {}
  const left = new Promise<void>((resolve) => {
    leave = resolve
  })
  const line = Promise.all([before, left]).then(() => {
    if (lines.get(guard) === line) lines.delete(guard)
  })
  lines.set(guard, line)
  try {
    if (before !== undefined) await within(before, wait)
    return await fn()
  } finally {
    leave()
  }
}

function within(turn: Promise<void>, wait: number): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(conversationBusy()), wait)
    turn.then(() => resolve(void clearTimeout(timer)))
  })
}
