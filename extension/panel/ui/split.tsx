import type { ComponentChildren, VNode } from 'preact'
import { useRef } from 'preact/hooks'
import { remembered } from '../state/place.ts'
import { useSize } from './use-size.ts'

interface SplitProps {
  /** Names the divider, and keeps its position. */
  label: string
  /** The first pane's share at first, in percent. */
  share?: number
  first: ComponentChildren
  /** Without it, the first pane takes all the room. */
  second: ComponentChildren
}

const stackBelow = 720

/** Two panes with a divider that the mouse and the arrow keys move. They stack when there is no room side by side. */
export function Split({ label, share: initial = 50, first, second }: SplitProps): VNode {
  const box = useRef<HTMLDivElement>(null)
  const stacked = useSize(box).width < stackBelow
  const share = remembered(`split:${label}:${stacked}`, stacked ? 46 : initial)
  const resize = (percent: number): void => {
    share.value = Math.round(Math.max(15, Math.min(85, percent)))
  }

  function onPointerMove(event: PointerEvent & { currentTarget: HTMLElement }): void {
    if (!box.current || !event.currentTarget.hasPointerCapture(event.pointerId)) return
    const { left, top, width, height } = box.current.getBoundingClientRect()
    resize(100 * (stacked ? (event.clientY - top) / height : (event.clientX - left) / width))
  }

  function onKeyDown({ key }: KeyboardEvent): void {
    if (key === 'ArrowLeft' || key === 'ArrowUp') resize(share.value - 5)
    if (key === 'ArrowRight' || key === 'ArrowDown') resize(share.value + 5)
  }

  return (
    <div ref={box} class={stacked ? 'split stacked' : 'split'}>
      <div class="pane" style={{ flex: second ? `0 0 ${share.value}%` : '1' }}>
        {first}
      </div>
      {second && (
        <>
          <hr
            class="divider"
            tabIndex={0}
            aria-label={`Resize ${label}`}
            aria-orientation={stacked ? 'horizontal' : 'vertical'}
            aria-valuenow={share.value}
            onPointerDown={(event) => event.currentTarget.setPointerCapture(event.pointerId)}
            onPointerMove={onPointerMove}
            onKeyDown={onKeyDown}
          />
          <div class="pane">{second}</div>
        </>
      )}
    </div>
  )
}
