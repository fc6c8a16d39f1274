import { useLayoutEffect, useState } from 'preact/hooks'
import { Disconnected, messageOf } from '../connection/source.ts'
import type { QueryArgs, QueryName, QueryResult } from '../protocol.ts'
import { type Changes, useInspection } from './inspection.ts'
import { throttle } from './throttle.ts'

export interface Answer<Value> {
  readonly value?: Value | undefined
  readonly error?: string | undefined
}

export interface Freshness {
  /** Whether these changes may alter the answer. */
  staleOn?(changes: Changes): boolean
  /** The least time between two loads. */
  rest?: number
  /** Whether to show the last answer until the one for a new key comes. */
  keep?: boolean
}

/** An answer that keeps itself current, and stays on show while the agent is away. `key` tells one question from another. */
export function useAnswer<Value>(
  key: string,
  load: (() => Promise<Value>) | undefined,
  freshness: Freshness = {},
): Answer<Value> {
  const { staleOn, rest = 25, keep = false } = freshness
  const inspection = useInspection()
  const [answer, setAnswer] = useState<Answer<Value> & { key?: string }>({})

  useLayoutEffect(() => {
    if (!load) return
    let isWanted = true
    const loader = throttle(async () => {
      try {
        const value = await load()
        if (isWanted) setAnswer({ key, value })
      } catch (error) {
        if (isWanted && !(error instanceof Disconnected)) setAnswer({ key, error: messageOf(error) })
      }
    }, rest)
    loader.request()
    const unsubscribe = inspection.onChanges((changes) => staleOn?.(changes) && loader.request())
    return () => {
      isWanted = false
      loader.stop()
      unsubscribe()
    }
  }, [key, load === undefined, inspection.epoch.value])

  return load && (keep || answer.key === key) ? answer : {}
}

/** The answer to one query. With no `args`, nothing is asked. */
export function useQuery<Name extends QueryName>(
  name: Name,
  args: QueryArgs<Name> | undefined,
  freshness?: Freshness,
): Answer<QueryResult<Name>> {
  const { source } = useInspection()
  return useAnswer(JSON.stringify([name, args]), args && (() => source.query(name, args)), freshness)
}

export function onTopic(topic: string, rest = 200): Freshness {
  return { staleOn: ({ topics }) => topics.includes(topic), rest, keep: true }
}
