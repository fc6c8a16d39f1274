import { shortId } from '../ui/format.ts'

/** A record's key in words, such as `checkout h7Qp2x1a` or `window 4fj2`. */
export function recordName(key: string, label?: string): string {
  const [kind, id = '', ...name] = key.split(':')
  if (kind === 'c') return `${label ?? 'conversation'} ${shortId(id)}`
  if (kind === 'n') return `${name.join(':')} in window ${shortId(id)}`
  if (kind === 'w') return `window ${shortId(id)}`
  return kind === 'v' ? `view in window ${shortId(id)}` : key
}

export function isConversation(key: string): boolean {
  return key.startsWith('c:') || key.startsWith('n:')
}

/** Why a record ended and who ended it, such as `Ended by the app (logout)`. */
export function describeEnding(reason = 'ended', actor = 'agent'): string {
  return `Ended by the ${actor}${reason === 'ended' ? '' : ` (${reason})`}`
}
