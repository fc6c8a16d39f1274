import type { VNode } from 'preact'

const paths = {
  chevron: 'M6 4l4 4-4 4',
  pause: 'M5.5 3.5v9M10.5 3.5v9',
  play: 'M5 3.2v9.6L12.5 8z',
  clear: 'M13.5 8a5.5 5.5 0 1 1-11 0 5.5 5.5 0 0 1 11 0zM4.1 4.1l7.8 7.8',
  save: 'M8 2.5V10M5 7.2l3 3 3-3M3 11v2.5h10V11',
  open: 'M8 10.5V3M5 5.8l3-3 3 3M3 11v2.5h10V11',
  search: 'M11 7a4 4 0 1 1-8 0 4 4 0 0 1 8 0zM10 10l3.5 3.5',
  close: 'M4 4l8 8M12 4l-8 8',
  check: 'M3.2 8.5l3.2 3.2 6.4-7',
  dash: 'M4 8h8',
  user: 'M10.6 5.2a2.6 2.6 0 1 1-5.2 0 2.6 2.6 0 0 1 5.2 0zM2.8 13.5c.5-2.5 2.5-3.5 5.2-3.5s4.7 1 5.2 3.5',
  window: 'M2.5 3h11v10h-11zM2.5 6h11',
  conversation: 'M2.5 3h11v8H6.5l-4 2.8z',
  box: 'M8 2l5.5 3v6L8 14l-5.5-3V5zM2.5 5L8 8l5.5-3M8 8v6',
  lock: 'M3.5 7h9v6.5h-9zM5.5 7V5a2.5 2.5 0 0 1 5 0v2',
  warning: 'M8 2.5l6 10.5H2zM8 6.5v3M8 11.2v.1',
  edit: 'M3 13l.6-3L11 2.6 13.4 5 6 12.4zM9.5 4.1l2.4 2.4',
  flag: 'M4 14V2.5h8.5l-2 3 2 3H4',
  plug: 'M6 2v3M10 2v3M4 5h8v3a4 4 0 0 1-8 0zM8 12v2.5',
  timeline: 'M2.5 4h6M5.5 8h8M3.5 12h5',
  shield: 'M8 2l5 1.8v4c0 3-2 5.2-5 6.2-3-1-5-3.2-5-6.2v-4z',
  more: 'M8 3.4v.2M8 7.9v.2M8 12.4v.2',
}

export type IconName = keyof typeof paths

export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg class={`icon icon-${name}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={paths[name]} />
    </svg>
  )
}

interface IconButtonProps {
  icon: IconName
  label: string
  pressed?: boolean
  disabled?: boolean
  onClick(): void
}

export function IconButton({ icon, label, pressed, disabled, onClick }: IconButtonProps): VNode {
  return (
    <button
      type="button"
      class="icon-button"
      title={label}
      aria-label={label}
      aria-pressed={pressed}
      disabled={disabled}
      onClick={onClick}
    >
      <Icon name={icon} />
    </button>
  )
}
