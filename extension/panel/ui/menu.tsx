import type { VNode } from 'preact'
import { useId, useRef } from 'preact/hooks'
import { Icon } from './icon.tsx'
import { stepIndex } from './step-index.ts'

export interface MenuItem {
  readonly text: string
  run(): void
}

/** A "more" button with a menu. The browser's popover closes it on Escape or a click outside, and returns the focus. */
export function Menu({
  label,
  items,
}: {
  label: string
  items: readonly (MenuItem | false | undefined)[]
}): VNode | null {
  const id = useId()
  const button = useRef<HTMLButtonElement>(null)
  const menu = useRef<HTMLDivElement>(null)
  const shown = items.filter((item): item is MenuItem => Boolean(item))
  if (shown.length === 0) return null

  function place(): void {
    if (!button.current || !menu.current) return
    const { top, bottom, right } = button.current.getBoundingClientRect()
    const height = shown.length * 26 + 10
    menu.current.style.top = `${bottom + height > innerHeight ? Math.max(0, top - height) : bottom}px`
    menu.current.style.right = `${Math.max(4, innerWidth - right)}px`
  }

  function onKeyDown(event: KeyboardEvent): void {
    const buttons = [...(menu.current?.querySelectorAll('button') ?? [])]
    const next = stepIndex(event.key, buttons.indexOf(event.target as HTMLButtonElement), buttons.length)
    if (event.key === 'Tab' || event.key === 'Escape') menu.current?.hidePopover()
    // DevTools opens its console on any Escape that reaches the document.
    if (event.key === 'Escape') event.stopPropagation()
    if (next === undefined) return
    event.preventDefault()
    buttons[next]?.focus()
  }

  return (
    <>
      <button
        ref={button}
        type="button"
        class="icon-button"
        title={label}
        aria-label={label}
        aria-haspopup="menu"
        popovertarget={id}
        onClick={place}
      >
        <Icon name="more" />
      </button>
      <div ref={menu} id={id} class="menu" role="menu" aria-label={label} popover="auto" onKeyDown={onKeyDown}>
        {shown.map(({ text, run }, index) => (
          <button
            key={text}
            type="button"
            role="menuitem"
            autofocus={index === 0}
            onClick={() => {
              menu.current?.hidePopover()
              run()
            }}
          >
            {text}
          </button>
        ))}
      </div>
    </>
  )
}
