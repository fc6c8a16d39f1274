import { defineScope, identity, scoped } from 'scopelens'
import { defineForm } from 'scopelens/validation'
import { z } from 'zod'
import type { Address } from '../orders/order.ts'
import { field } from '../site/forms.ts'
import { type Html, html } from '../site/html.ts'
import { t } from '../site/texts.ts'

/** State that follows a customer to any browser, and outlasts a logout. */
export const customerScope = defineScope('customer', { key: () => identity.user?.id, timeout: '365d' })

class AddressBook {
  addresses: Address[] = []
}

export const addressBook = scoped('addressBook', AddressBook, { scope: customerScope })

/** Required text that fits its column. The messages are functions, so that each request has them in its language. */
export const requiredText = (most: number): z.ZodString =>
  z
    .string({ error: () => t.required() })
    .trim()
    .min(1, { error: () => t.required() })
    .max(most, { error: () => t.tooLong(most) })

export const addressSchema = z.object({
  name: requiredText(80),
  street: requiredText(120),
  postcode: requiredText(10).regex(/^[a-z\d][a-z\d -]{2,}$/i, { error: () => t.badPostcode() }),
  city: requiredText(80),
})

export const addressForm = defineForm('address', addressSchema)

type ByField<T> = { readonly [Name in keyof Address]?: T | undefined }

export function addressFields(values: ByField<unknown>, faults: ByField<readonly string[]>): Html {
  const input = (name: keyof Address, autocomplete: string): Html =>
    field(name, t[name](), { value: values[name], faults: faults[name], autocomplete })
  return html`${input('name', 'name')}${input('street', 'address-line1')}
    <div class="pair">${input('postcode', 'postal-code')}${input('city', 'address-level2')}</div>`
}

export function addressLines({ name, street, postcode, city }: Address): Html {
  return html`<b>${name}</b><br>${street}<br>${postcode} ${city}`
}
