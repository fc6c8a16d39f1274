export interface Cart {
  items: { sku: string; name: string; price: number; quantity: number }[]
  changes: number
}

export function newCart(): Cart {
  const item = (_: unknown, at: number): Cart['items'][number] => ({
    sku: `sku-${1000 + at}`,
    name: `Loose leaf tea ${at}`,
    price: 450 + at,
    quantity: 1,
  })
  return { items: Array.from({ length: 10 }, item), changes: 0 }
}

export function summary({ items, changes }: Cart): object {
  return { total: items.reduce((sum, { price, quantity }) => sum + price * quantity, 0), changes }
}

export function change(cart: Cart): object {
  const changes = cart.changes + 1
  const item = cart.items[changes % 10]
  if (item === undefined) throw new Error('The cart was lost.')
  item.quantity = 1 + (changes % 7)
  cart.changes = changes
  return summary(cart)
}
