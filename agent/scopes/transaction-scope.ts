import { currentFrame, runInFrame } from '../context/ambient.ts'
import { Bag } from './bag.ts'
import { tearDown } from './teardown.ts'

declare module '../context/ambient.ts' {
  interface Frame {
    readonly transaction?: Bag
  }
}

/** Runs `fn` with a transaction scope of its own, whose beans are destroyed when it settles. */
export async function inTransactionScope<Result>(fn: () => Result): Promise<Awaited<Result>> {
  const frame = currentFrame('A transaction')
  const transaction = new Bag('transaction')
  try {
    return await runInFrame({ ...frame, transaction }, async () => await fn())
  } finally {
    transaction.ended = 'ended'
    await tearDown(transaction, frame.context)
  }
}
