import { useInspection } from './inspection.ts'
import { onTopic, useQuery } from './use-query.ts'

/** While there is no session to show: the user of the tab's requests or, with no tab, of the latest request. */
export function useSessionlessUser(): string | undefined {
  const { hasTab, session, trail } = useInspection()
  const asks = !hasTab && !session.value
  // The end of every request changes this topic.
  const history = useQuery('history', asks ? { kinds: ['request'], limit: 1 } : undefined, onTopic('scopes', 500))
  const latest = history.value?.entries[0]
  if (latest?.kind === 'request') return latest.user
  return session.value ? undefined : trail.user.value
}
