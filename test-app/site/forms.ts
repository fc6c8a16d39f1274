import { type Content, type Html, html } from './html.ts'

interface FieldOptions {
  value?: unknown
  faults?: readonly string[] | undefined
  type?: 'text' | 'password' | 'email' | 'textarea'
  autocomplete?: string
  hint?: string
  optional?: boolean
}

/** A labelled input, with its hint or its faults tied to it for screen readers. */
export function field(name: string, label: string, options: FieldOptions = {}): Html {
  const { value, faults, type = 'text', autocomplete = 'off', hint, optional } = options
  const text = typeof value === 'string' ? value : ''
  const note = faults?.[0] ?? hint
  const attributes = html`id="${name}" name="${name}" autocomplete="${autocomplete}" ${!optional && 'required'}
    ${note && html`aria-describedby="${name}-note"`} ${faults && html`aria-invalid="true"`}`
  return html`<div class="field">
    <label for="${name}">${label}</label>
    ${type === 'textarea' ? html`<textarea ${attributes} rows="4">${text}</textarea>` : html`<input ${attributes} type="${type}" value="${text}">`}
    ${note && html`<small id="${name}-note" class="${faults && 'fault'}">${note}</small>`}
  </div>`
}

/** One radio button of a group, as a card. */
export function choice(name: string, value: string | number, isChosen: boolean, label: Content): Html {
  return html`<label class="choice">
    <input type="radio" name="${name}" value="${value}" required ${isChosen && 'checked'}><span>${label}</span>
  </label>`
}

interface ButtonOptions {
  style?: 'primary' | 'quiet' | 'plain'
  fields?: Record<string, string | number>
  /** What it acts on, for those who cannot see the row that it is in. */
  about?: string
}

/** A form that is only a button. Whatever changes state is a POST. */
export function postButton(action: string, label: Content, options: ButtonOptions = {}): Html {
  const { style = 'quiet', fields = {}, about } = options
  return html`<form method="post" action="${action}">
    ${Object.entries(fields).map(([name, value]) => html`<input type="hidden" name="${name}" value="${value}">`)}
    <button class="${style}">${label}${about && html`<span class="unseen">: ${about}</span>`}</button>
  </form>`
}

/** The progress through a wizard. Steps that are done link back. */
export function steps(labels: readonly string[], pages: readonly { url(): string }[], current: number): Html {
  const items = labels.map((label, index) =>
    index < current
      ? html`<li class="done"><a href="${pages[index]?.url()}">${label}</a></li>`
      : html`<li ${index === current && html`aria-current="step"`}>${label}</li>`,
  )
  return html`<ol class="steps">${items}</ol>`
}
