/** The store with some methods replaced, to make it slow or broken. `calls` lists what the requests asked of it. */
export function wrapStore(store: any, replaced: Record<string, (...args: any[]) => unknown> = {}) {
  const calls: string[] = []
  return new Proxy(store, {
    get(_, name: string) {
      if (name === 'calls') return calls
      const method = replaced[name] ?? store[name]
      if (typeof method !== 'function') return method
      return (...args: unknown[]) => {
        if (['load', 'commit', 'unlock'].includes(name)) calls.push(name)
        return method.apply(store, args)
      }
    },
  })
}
