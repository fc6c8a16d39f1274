import type { VNode } from 'preact'
import { dismiss, notice } from '../state/notice.ts'
import { IconButton } from '../ui/icon.tsx'

/** The live region is always there, since screen readers announce changes to one and not its arrival. */
export function NoticeBar(): VNode {
  const shown = notice.value
  return (
    <div role="status">
      {shown && (
        <div class={`notice ${shown.tone}`}>
          <span class="spacer">{shown.text}</span>
          <IconButton icon="close" label="Dismiss" onClick={dismiss} />
        </div>
      )}
    </div>
  )
}
