/** Where a navigation key moves the cursor in a list, or `undefined` for any other key. `index` is -1 with no cursor. */
export function stepIndex(key: string, index: number, count: number, page = 10): number | undefined {
  const targets: Record<string, number> = {
    ArrowDown: index + 1,
    ArrowUp: index - 1,
    PageDown: index + page,
    PageUp: index - page,
    Home: 0,
    End: count - 1,
  }
  const target = targets[key]
  return target === undefined || count === 0 ? undefined : Math.max(0, Math.min(count - 1, target))
}
