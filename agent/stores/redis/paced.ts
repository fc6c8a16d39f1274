import { setImmediate } from 'node:timers'
import type { Driver } from './driver.ts'

const PER_TURN = 20

/**
 * Hands the client a few scripts in each turn of the event loop, in order. Redis answers only when it has run all that
 * it has read, so with one large write it and Node would take turns instead of working side by side.
 */
export function paced(driver: Driver): Driver {
  const waiting: (() => void)[] = []
  let sent = 0
  const nextTurn = (): void => {
    const due = waiting.splice(0, Math.max(PER_TURN, waiting.length / 2))
    sent = due.length
    for (const send of due) send()
    // After the client's own callback, which writes what it has been handed.
    if (sent > 0) setImmediate(nextTurn)
  }
  return {
    ...driver,
    run(command, args): Promise<unknown> {
      if (sent >= PER_TURN) {
        const send = async (): Promise<unknown> => driver.run(command, args)
        return new Promise((resolve) => waiting.push(() => resolve(send())))
      }
      const reply = driver.run(command, args)
      sent += 1
      if (sent === 1) setImmediate(nextTurn)
      return reply
    },
  }
}
