export interface Throttled {
  /** Runs now if it can, and otherwise once when it next can. */
  request(): void
  stop(): void
}

/** Runs a task one at a time, with a rest after each run. A lone change shows at once, and a flood costs no more. */
export function throttle(task: () => Promise<void> | void, rest: number): Throttled {
  let state: 'idle' | 'busy' | 'again' | 'stopped' = 'idle'

  function afterRest(): void {
    if (state === 'again') void run()
    else if (state === 'busy') state = 'idle'
  }

  async function run(): Promise<void> {
    state = 'busy'
    try {
      await task()
    } finally {
      setTimeout(afterRest, rest)
    }
  }

  return {
    request() {
      if (state === 'idle') void run()
      else if (state === 'busy') state = 'again'
    },
    stop() {
      state = 'stopped'
    },
  }
}
