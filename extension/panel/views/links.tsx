import type { ComponentChildren, VNode } from 'preact'
import { useInspection } from '../state/inspection.ts'
import { goTo } from '../state/navigation.ts'
import { Link } from '../ui/controls.tsx'
import { shortId } from '../ui/format.ts'

export function RequestLink({ request, children }: { request: string; children: ComponentChildren }): VNode {
  const inspection = useInspection()
  return <Link onClick={() => goTo(inspection, 'Timeline', { event: request })}>{children}</Link>
}

export function SessionLink({ session }: { session: string }): VNode {
  const inspection = useInspection()
  const isTab = inspection.trail.session.value === session
  const places: Record<string, string> = isTab ? { reach: 'tab' } : { reach: 'picked', session }
  return (
    <Link onClick={() => goTo(inspection, 'Conversations', places)}>
      <code>{shortId(session)}</code>
    </Link>
  )
}
