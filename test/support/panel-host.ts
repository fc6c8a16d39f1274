import { WebSocket } from 'ws'

/** Node 20 has no WebSocket of its own. This one delivers each message in a task of its own, as a browser does. */
export class TaskWebSocket extends WebSocket {
  constructor(url: string) {
    super(url, { allowSynchronousEvents: false })
    // A browser throws nothing for a failed connection.
    this.on('error', () => {})
  }
}

/** A shell's storage, for running the panel's connection without a browser. */
export function memoryVault() {
  const stored = new Map<string, unknown>()
  return {
    stored,
    get: async (key: string) => stored.get(key),
    set: async (key: string, value: unknown) => void stored.set(key, value),
    remove: async (key: string) => void stored.delete(key),
  }
}
