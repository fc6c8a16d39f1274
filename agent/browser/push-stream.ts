import { type Push, STREAM_ACTION } from './messages.ts'
import { ACTION_HEADER } from './wire.ts'

/*
 * Over HTTP/1.1 a browser opens six connections to a host, so all the frames of a tab share one stream for each
 * conversation. The top page runs it if it has this script, and otherwise the first frame. A removed frame's promises
 * never settle, so frames speak to each other through plain calls only.
 */

export interface Listener {
  opened(stream: string): void
  pushed(push: Push): void
  /** `final` when there is no point in trying again. */
  lost(final: boolean): void
}

interface SharedStream {
  /** Gives the function that takes the listener off again. */
  add(view: string, listener: Listener): () => void
}

interface Hub {
  readonly streams: Map<string, SharedStream>
  open?: typeof open
}

const HUB = Symbol.for('scopelens.hub')

function hubOf(host: object): Hub {
  const shared = host as { [HUB]?: Hub }
  shared[HUB] ??= { streams: new Map() }
  return shared[HUB]
}

function outermostHub(): Hub {
  let hub = hubOf(window)
  try {
    for (let frame: Window = window; frame !== frame.parent; frame = frame.parent) hub = hubOf(frame.parent)
  } catch {
    // The next page up is on another origin.
  }
  return hub
}

if (typeof document !== 'undefined') hubOf(window).open = open

export function listen(conversation: string, url: string, view: string, listener: Listener): () => void {
  const hub = outermostHub()
  const stream = hub.streams.get(conversation) ?? (hub.open ?? open)(url, () => hub.streams.delete(conversation))
  hub.streams.set(conversation, stream)
  return stream.add(view, listener)
}

function open(url: string, forget: () => void): SharedStream {
  const listeners = new Map<string, Listener>()
  const connection = new AbortController()
  const { signal } = connection
  let id: string | undefined
  const stop = (final: boolean): void => {
    if (signal.aborted) return
    connection.abort()
    forget()
    for (const listener of [...listeners.values()]) listener.lost(final)
  }
  const receive = (push: Push): void => {
    if (push.kind === 'ended') stop(true)
    else if (push.kind !== 'opened') listeners.get(push.to)?.pushed(push)
    else {
      id = push.stream
      for (const listener of listeners.values()) listener.opened(id)
    }
  }
  addEventListener('pagehide', () => stop(false), { signal })
  read(url, signal, receive).then(stop, () => stop(false))
  return {
    add(view, listener) {
      listeners.set(view, listener)
      if (id !== undefined) listener.opened(id)
      return () => {
        if (listeners.delete(view) && listeners.size === 0) stop(false)
      }
    },
  }
}

/** Resolves when the stream is over, to whether the agent refused it for good. */
async function read(url: string, signal: AbortSignal, receive: (push: Push) => void): Promise<boolean> {
  const response = await fetch(url, {
    method: 'POST',
    headers: { [ACTION_HEADER]: STREAM_ACTION },
    redirect: 'manual',
    signal,
  })
  // The app's error handler answers for a conversation that is gone, with whatever page or redirect it likes.
  if (!response.headers.get('Content-Type')?.startsWith('text/event-stream') || !response.body)
    return response.status < 500
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader()
  let rest = ''
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + chunk.value).split('\n')
    rest = lines.pop() ?? ''
    for (const line of lines) if (line.startsWith('data: ')) receive(JSON.parse(line.slice(6)))
  }
  return false
}
