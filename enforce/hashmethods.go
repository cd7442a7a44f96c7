package enforce

import "slices"

// hashMethods are the methods of crypt(5).
var hashMethods = []string{
	"yescrypt", "gost-yescrypt", "scrypt", "bcrypt", "sha512", "sha256", "sha1", "sunmd5", "md5", "bsdi", "des", "nt",
}

// hashMethodsScale is for the methods allowed: the fewer, the stricter.
func hashMethodsScale() scale {
	s := newScale(func(list node) (wordSet, bool) {
		var methods []string
		for _, item := range list.items() {
			methods = append(methods, oneOf(item, "hash method", hashMethods...))
		}
		if methods == nil {
			list.want(`a list of at least one method, or "none"`)
		}
		return newWordSet(methods), true
	}, func(a, b wordSet) bool { return b.shared(a) != b }, wordSet.inWords)
	return withEither(s, func(a, b wordSet) (wordSet, bool) { return newWordSet(slices.Concat(a.words(), b.words())), true })
}

func (r *Rules) storeHashMethods() {
	requirements := r.requirementsFor(RuleHashMethods)
	if len(requirements) == 0 {
		return
	}
	allowed := valueOf[wordSet](requirements[0].value)
	for _, d := range requirements {
		allowed = allowed.shared(valueOf[wordSet](d.value))
	}
	r.HashMethods = Rule[[]string]{allowed.words(), requirements[0].clause}
}
