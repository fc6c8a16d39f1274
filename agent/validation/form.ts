import { isSecretName, MASK } from '../config/secrets.ts'
import type { SchemaIssue, StandardSchema } from '../config/standard-schema.ts'
import { currentContext } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import { checkOptionNames } from '../context/options.ts'
import { inspection, type TableHead } from '../context/tables.ts'
import type { BeanOptions } from '../scopes/definition.ts'
import { scoped } from '../scopes/scoped.ts'
import { fieldsOf, keepable } from './form-input.ts'

type Field<Output> = keyof Output & string

/** Messages by field. A nested field has a dotted path, and a fault of the whole form is under `''`. */
export type Faults<Output> = {
  readonly [Path in Field<Output> | `${Field<Output>}.${string}` | '']?: readonly string[]
}

export type FormResult<Output> =
  { readonly ok: true; readonly value: Output } | { readonly ok: false; readonly faults: Faults<Output> }

export interface FormOptions {
  /** Where the input and the faults stay. `conversation` by default. */
  scope?: BeanOptions<object>['scope']
  /** Fields that are never kept, besides those with names like `password`. */
  secret?: readonly string[]
  /** Gives each fault its text, as from a message bundle. */
  message?: (fault: { readonly field: string; readonly message: string }) => string
}

/** A schema, with what the user last entered for it. */
export interface Form<Output> {
  /** Keeps the input, then validates and converts it in the current request's scopes. */
  submit(input: unknown): Promise<FormResult<Output>>
  /** What the user entered, unconverted. Escape it for HTML. */
  readonly input: { readonly [Name in Field<Output>]?: unknown }
  /** What the last `submit` found. */
  readonly faults: Faults<Output>
  clear(): void
}

class FormState {
  input: object = {}
  faults: [field: string, message: string][] = []
}

const FAULTS: TableHead = { title: 'Form faults', columns: ['Form', 'Field', 'Fault'] }

/** The client chooses how many faults and secrets there are, so the work on them is bounded. */
const MAX_FAULTS = 100
const MAX_SEARCHED = 500_000

/**
 * Defines a form by any Standard Schema, such as one from zod or valibot.
 *
 * @example
 * const address = defineForm('address', z.object({ street: z.string().min(1) }))
 * const result = await address.submit(req.body)
 */
export function defineForm<Output>(
  name: string,
  schema: StandardSchema<Output>,
  options: FormOptions = {},
): Form<Output> {
  checkOptionNames(`Form "${name}"`, options, ['scope', 'secret', 'message'])
  if (typeof schema?.['~standard']?.validate !== 'function') {
    throw new ScopelensError(
      'INVALID_OPTION',
      `Form "${name}" has no Standard Schema. Give one, as from zod or valibot.`,
    )
  }
  const { scope = 'conversation', secret = [], message = (fault) => fault.message } = options
  const state = scoped(`form:${name}`, FormState, { scope })
  return {
    async submit(input) {
      const context = currentContext(`Form "${name}"`)
      const fields = fieldsOf(input)
      const secrets = new Set<string>()
      state.faults = []
      state.input = keepable(fields, (field, path, value) => {
        const hidden = isSecretName(field) || secret.includes(field) || secret.includes(path)
        if (hidden) for (const text of [value].flat()) if (typeof text === 'string' && text !== '') secrets.add(text)
        return hidden
      }) as object
      const result = await schema['~standard'].validate(fields)
      if (result.issues === undefined) return { ok: true, value: result.value as Output }
      const quoted = quotedForms(secrets)
      state.faults = result.issues.slice(0, MAX_FAULTS).map((issue) => {
        const field = pathOf(issue)
        const text = message({ field, message: withoutSecrets(issue.message, quoted) })
        inspection(context.runtime)?.row(context, FAULTS, [name, field, text])
        return [field, text]
      })
      return { ok: false, faults: byField(state.faults) }
    },
    get input() {
      return state.input
    },
    get faults() {
      return byField<Output>(state.faults)
    },
    clear() {
      Object.assign(state, new FormState())
    },
  }
}

function pathOf({ path = [] }: SchemaIssue): string {
  return path.map((step) => String(typeof step === 'object' ? step.key : step)).join('.')
}

/** Longest first, as one may contain another. A short one counts only in quotes, as it may be part of a word. */
function quotedForms(secrets: ReadonlySet<string>): string[] {
  const forms = Array.from(secrets, (secret) => (secret.length < 6 ? `"${secret}"` : secret))
  return forms.sort((a, b) => b.length - a.length)
}

/** Some libraries quote the value in their message. One that would take too long to search is not shown. */
function withoutSecrets(message: string, forms: readonly string[]): string {
  if (forms.length * message.length > MAX_SEARCHED) return 'Invalid input'
  return forms.reduce((text, form) => text.replaceAll(form, MASK), message)
}

function byField<Output>(faults: FormState['faults']): Faults<Output> {
  // A client can choose field names, `constructor` among them.
  const fields: Record<string, string[]> = Object.create(null)
  for (const [field, message] of faults) fields[field] = [...(fields[field] ?? []), message]
  return fields as object
}
