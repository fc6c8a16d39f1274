import { type Order, orderLines, orders } from './order.ts'

/** Reads what a rival has saved, and puts this conversation's unsaved changes on top of it. */
export async function rebase(order: Order): Promise<void> {
  await orders.refresh(order, { keepChanges: true })
  await rebaseLines(order)
}

/** A refresh covers one row, so the lines that either side added or removed are merged here. */
async function rebaseLines(order: Order): Promise<void> {
  const loaded = order.lines.getSnapshot() ?? []
  const removed = loaded.filter((line) => !order.lines.contains(line))
  const added = order.lines.filter(({ id }) => id === undefined)
  for (const line of loaded) await orderLines.refresh(line, { keepChanges: true })
  // Unlike `set`, this does not try to delete the lines that the rival has deleted already.
  order.lines.hydrate(await orderLines.findByOrder(order))
  order.lines.add(added)
  order.lines.remove(removed)
}
