import type { VNode } from 'preact'
import { useInspection } from '../state/inspection.ts'
import { formatSpan } from '../ui/format.ts'

// Each is a component of its own, so that the passing second renders nothing else.

export function Since({ time }: { time: number }): VNode {
  return <>{formatSpan(useInspection().now.value - time)}</>
}

export function Until({ time }: { time: number }): VNode {
  return <>{formatSpan(time - useInspection().now.value)}</>
}

/** How long a record has been idle, and how long it has left. */
export function Countdown({ lastAccess, timeout }: { lastAccess: number; timeout: number }): VNode {
  const idle = Math.max(0, useInspection().now.value - lastAccess)
  const left = timeout - idle
  return (
    <span class="countdown">
      idle {formatSpan(idle)} ·{' '}
      <span class={left < Math.min(60_000, timeout / 4) ? 'warn' : undefined}>
        {left > 0 ? `expires in ${formatSpan(left)}` : 'expired'}
      </span>
    </span>
  )
}
