import type { Signal } from '@preact/signals'
import type { ComponentChildren, VNode } from 'preact'
import { Icon, type IconName } from './icon.tsx'

export type Tone = 'accent' | 'good' | 'bad' | 'warn' | 'plain'

interface BadgeProps {
  tone?: Tone
  icon?: IconName
  title?: string
  children: ComponentChildren
}

export function Badge({ tone = 'plain', icon, title, children }: BadgeProps): VNode {
  return (
    <span class={`badge ${tone}`} title={title}>
      {icon && <Icon name={icon} />}
      {children}
    </span>
  )
}

export function Link({ onClick, children }: { onClick(): void; children: ComponentChildren }): VNode {
  return (
    <button type="button" class="link" onClick={onClick}>
      {children}
    </button>
  )
}

export function Search({ label, text }: { label: string; text: Signal<string> }): VNode {
  return (
    <span class="search">
      <Icon name="search" />
      <input
        type="search"
        aria-label={label}
        placeholder={label}
        spellcheck={false}
        value={text.value}
        onInput={(event) => {
          text.value = event.currentTarget.value
        }}
      />
    </span>
  )
}

interface ChoiceProps {
  label: string
  /** Each option's value and its text. */
  options: Readonly<Record<string, string>>
  chosen: Signal<string>
}

/** A row of buttons of which one is down. */
export function Choice({ label, options, chosen }: ChoiceProps): VNode {
  return (
    <fieldset class="choice" aria-label={label}>
      {Object.entries(options).map(([value, text]) => (
        <button
          key={value}
          type="button"
          aria-pressed={chosen.value === value}
          onClick={() => {
            chosen.value = value
          }}
        >
          {text}
        </button>
      ))}
    </fieldset>
  )
}

interface FormProps {
  /** The text of the submit button. */
  submit: string
  onSubmit(field: (name: string) => string): void
  children: ComponentChildren
}

export function Form({ submit, onSubmit, children }: FormProps): VNode {
  return (
    <form
      class="form"
      onSubmit={(event) => {
        event.preventDefault()
        const data = new FormData(event.currentTarget)
        onSubmit((name) => String(data.get(name) ?? ''))
      }}
    >
      {children}
      <button type="submit" class="primary">
        {submit}
      </button>
    </form>
  )
}

interface FieldProps {
  label: string
  name: string
  initial?: string | undefined
  placeholder?: string
  required?: boolean
}

export function Field({ label, name, initial, placeholder, required }: FieldProps): VNode {
  return (
    <label class="field">
      {label}
      <input
        name={name}
        defaultValue={initial}
        placeholder={placeholder}
        required={required}
        autocomplete="off"
        spellcheck={false}
      />
    </label>
  )
}
