import { type ComponentChildren, Fragment, type VNode } from 'preact'
import { Icon, IconButton, type IconName } from './icon.tsx'

/** Says why there is nothing to show, and what to do next. */
export function Empty({
  icon,
  title,
  children,
}: {
  icon: IconName
  title: string
  children?: ComponentChildren
}): VNode {
  return (
    <div class="empty">
      <div>
        <Icon name={icon} />
        <h2>{title}</h2>
        {children}
      </div>
    </div>
  )
}

/** A scrolling area that the keyboard can reach even when nothing in it takes the focus. */
export function Scroll({
  label,
  class: className = '',
  children,
}: {
  label: string
  class?: string
  children: ComponentChildren
}): VNode {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: the arrow keys scroll only what has the focus
    <section class={`scroll ${className}`} aria-label={label} tabIndex={0}>
      {children}
    </section>
  )
}

interface DetailProps {
  label: string
  title: ComponentChildren
  onClose(): void
  children: ComponentChildren
}

/** The pane that a chosen row opens. */
export function Detail({ label, title, onClose, children }: DetailProps): VNode {
  return (
    <>
      <div class="detail-head">
        <h2 class="clip spacer">{title}</h2>
        <IconButton icon="close" label="Close details" onClick={onClose} />
      </div>
      <Scroll label={label}>{children}</Scroll>
    </>
  )
}

export function Section({ title, children }: { title?: string; children: ComponentChildren }): VNode {
  return (
    <div class="section">
      {title && <h3>{title}</h3>}
      {children}
    </div>
  )
}

/** Names and their values. One with no value is left out. */
export function Facts({ of }: { of: Readonly<Record<string, ComponentChildren>> }): VNode {
  return (
    <dl class="facts">
      {Object.entries(of)
        .filter(([, value]) => value || value === 0)
        .map(([name, value]) => (
          <Fragment key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </Fragment>
        ))}
    </dl>
  )
}
