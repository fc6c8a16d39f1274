import { Collection, EntitySchema, type Ref, Type } from '@mikro-orm/core'

export class Money {
  cents: number
  constructor(cents: number) {
    this.cents = cents
  }
}

class MoneyType extends Type<Money | undefined, number | undefined> {
  override convertToDatabaseValue(value: any) {
    if (value?.cents < 0) throw new Error('Money cannot be negative')
    return value instanceof Money ? value.cents : value
  }
  override convertToJSValue(value: any) {
    return value == null || value instanceof Money ? value : new Money(value)
  }
  override getColumnType() {
    return 'integer'
  }
}

export class Address {
  street = ''
  city = ''
  doorCode?: string
}

export class Customer {
  id!: number
  name = ''
  age?: number | null
  active?: boolean | null
  description?: string | null
  invoice?: string | null
  loggedIn?: boolean
  passwordHash?: string
  diagnosis?: string
  address?: Address
  earlier?: Address[]
  referrer?: Customer | null
  orders = new Collection<Order>(this)
  profile?: Profile | null
}

export class Profile {
  id!: number
  bio?: string
  customer!: Customer
}

export class Tag {
  id!: number
  name = ''
  orders = new Collection<Order>(this)
}

export class Order {
  id!: number
  version!: number
  note = ''
  customer?: Ref<Customer> | null
  lines = new Collection<Line>(this)
  tags = new Collection<Tag>(this)
  slots = new Collection<Slot>(this)
  total?: Money
  due?: Date | null
  extras?: any
  photo?: Buffer
  serial?: bigint
  createdOn?: Date
  modifiedOn?: Date
  createdBy?: string | null
  modifiedBy?: string | null
}

export class Line {
  id!: number
  version!: number
  order!: Order
  sku = ''
  quantity = 1
}

/** Its key is a relation and a number. */
export class Slot {
  order!: Order
  day!: number
  driver = ''
}

const id = { type: 'number', primary: true } as const
const version = { type: 'number', version: true } as const
const optional = (type: any, more = {}) => ({ type, nullable: true, ...more })

/** New schemas each time, as an ORM writes its dialect into the ones that it is given. */
export const schemas = (): EntitySchema<any>[] => [
  new EntitySchema({
    class: Address,
    embeddable: true,
    properties: {
      street: { type: 'string' },
      city: { type: 'string' },
      doorCode: optional('string', { hidden: true }),
    },
  }),
  new EntitySchema<any>({
    class: Customer,
    properties: {
      id,
      name: { type: 'string', unique: true },
      age: optional('number'),
      active: optional('boolean'),
      description: optional('string'),
      invoice: optional('string'),
      loggedIn: { type: 'boolean', default: false },
      passwordHash: optional('string'),
      diagnosis: optional('string', { hidden: true }),
      address: { kind: 'embedded', entity: 'Address', nullable: true },
      earlier: { kind: 'embedded', entity: 'Address', array: true, nullable: true },
      referrer: { kind: 'm:1', entity: 'Customer', nullable: true },
      orders: { kind: '1:m', entity: 'Order', mappedBy: 'customer' },
      profile: { kind: '1:1', entity: 'Profile', mappedBy: 'customer', nullable: true, orphanRemoval: true },
    },
  }),
  new EntitySchema<any>({
    class: Profile,
    properties: {
      id,
      bio: optional('string'),
      customer: { kind: '1:1', entity: 'Customer', owner: true, inversedBy: 'profile' },
    },
  }),
  new EntitySchema<any>({
    class: Tag,
    properties: { id, name: { type: 'string' }, orders: { kind: 'm:n', entity: 'Order', mappedBy: 'tags' } },
  }),
  new EntitySchema<any>({
    class: Order,
    properties: {
      id,
      version,
      note: { type: 'string' },
      customer: { kind: 'm:1', entity: 'Customer', ref: true, nullable: true, inversedBy: 'orders' },
      lines: { kind: '1:m', entity: 'Line', mappedBy: 'order', orphanRemoval: true, orderBy: { id: 'asc' } },
      slots: { kind: '1:m', entity: 'Slot', mappedBy: 'order', orphanRemoval: true, orderBy: { day: 'asc' } },
      tags: { kind: 'm:n', entity: 'Tag', owner: true, inversedBy: 'orders' },
      total: optional(MoneyType),
      due: optional('Date'),
      extras: optional('json'),
      photo: optional('blob'),
      serial: optional('bigint'),
      createdOn: optional('Date'),
      modifiedOn: optional('Date'),
      createdBy: optional('string'),
      modifiedBy: optional('string'),
    },
  }),
  new EntitySchema<any>({
    class: Line,
    properties: {
      id,
      version,
      order: { kind: 'm:1', entity: 'Order', inversedBy: 'lines' },
      sku: { type: 'string' },
      quantity: { type: 'number' },
    },
  }),
  new EntitySchema<any>({
    class: Slot,
    properties: {
      order: { kind: 'm:1', entity: 'Order', primary: true, inversedBy: 'slots' },
      day: { type: 'number', primary: true },
      driver: { type: 'string' },
    },
  }),
]

export const make = <T extends object>(type: new () => T, fields: Partial<T>) => Object.assign(new type(), fields)
