// libp2p needs Promise.withResolvers, which Node 20 lacks. Import this before anything of libp2p's.
Promise.withResolvers ??= <T>(): PromiseWithResolvers<T> => {
  const resolvers: Partial<PromiseWithResolvers<T>> = {}
  resolvers.promise = new Promise<T>((resolve, reject) => Object.assign(resolvers, { resolve, reject }))
  return resolvers as PromiseWithResolvers<T>
}
