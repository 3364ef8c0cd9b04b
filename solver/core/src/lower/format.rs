//! Reads literal `printf` and `scanf` formats.

/// The IR cuts a literal at this length.
const LONGEST_LITERAL: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Conversion {
    /// The argument points to characters.
    Text,
    /// The argument is a number or a pointer, or for `scanf` points to one.
    Scalar,
    /// The argument of `scanf` points to where the address of a new block of characters goes.
    Block,
}

/// What each further argument of `printf` is, or `None` if the format is not plain.
pub(super) fn printed(format: &[u8]) -> Option<Vec<Conversion>> {
    let mut conversions = Vec::new();
    for_each_directive(format, |modifiers, letter, _| {
        conversions
            .extend(modifiers.iter().filter(|&&byte| byte == b'*').map(|_| Conversion::Scalar));
        match letter {
            b'%' | b'm' => {}
            b's' | b'S' => conversions.push(Conversion::Text),
            _ if b"diouxXeEfFgGaAcCpn".contains(&letter) => conversions.push(Conversion::Scalar),
            _ => return None,
        }
        Some(())
    })?;
    Some(conversions)
}

/// False if `printf` surely has no `%n` to store through.
pub(crate) fn may_count(format: &[u8]) -> bool {
    for_each_directive(format, |_, letter, _| (letter != b'n').then_some(())).is_none()
        || printed(format).is_none()
}

/// What each further argument of `scanf` receives, or `None` if the format is not plain.
pub(super) fn scanned(format: &[u8]) -> Option<Vec<Conversion>> {
    let mut conversions = Vec::new();
    for_each_directive(format, |modifiers, mut letter, rest| {
        let allocates = letter == b'm';
        if allocates {
            let skipped = usize::from(rest.first() == Some(&b'l'));
            (letter, *rest) = (*rest.get(skipped)?, &rest[skipped + 1..]);
        }
        let conversion = match letter {
            b'%' => return Some(()),
            b's' | b'c' | b'S' | b'C' => Conversion::Text,
            b'[' => {
                // A `]` that comes first belongs to the set.
                let first = 1 + usize::from(rest.first() == Some(&b'^'));
                *rest =
                    &rest[first + rest.get(first..)?.iter().position(|&byte| byte == b']')? + 1..];
                Conversion::Text
            }
            // Before C99, glibc took `%as` for `%ms`.
            b'a' if rest.first().is_some_and(|next| b"sS[".contains(next)) => return None,
            _ if b"diouxXeEfFgGaApn".contains(&letter) => Conversion::Scalar,
            _ => return None,
        };
        let conversion = if allocates { Conversion::Block } else { conversion };
        conversions.extend((!modifiers.contains(&b'*')).then_some(conversion));
        Some(())
    })?;
    Some(conversions)
}

/// The characters of a little-endian wide literal, from which the IR has cut one last zero byte.
fn narrowed(format: &[u8]) -> Option<Vec<u8>> {
    let (units, [0, 0, 0]) = format.as_chunks() else { return None };
    let narrow = |&unit| match u32::from_le_bytes(unit) {
        code @ ..0x80 => Some(code as u8),
        code => char::from_u32(code).map(|_| b'?'),
    };
    units.iter().map(narrow).collect()
}

/// Visits each directive's modifiers and letter, with the text after it.
fn for_each_directive(
    literal: &[u8],
    mut visit: impl FnMut(&[u8], u8, &mut &[u8]) -> Option<()>,
) -> Option<()> {
    let narrowed = narrowed(literal);
    let mut format = narrowed.as_deref().unwrap_or(literal);
    if literal.len() >= LONGEST_LITERAL || format.contains(&0) {
        return None;
    }
    while let Some(percent) = format.iter().position(|&byte| byte == b'%') {
        let directive = &format[percent + 1..];
        let letter =
            directive.iter().position(|byte| !b"0123456789.*+- #'hlLqjzt".contains(byte))?;
        format = &directive[letter + 1..];
        visit(&directive[..letter], directive[letter], &mut format)?;
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::Conversion::{Block, Scalar, Text};
    use super::*;

    #[test]
    fn printf_arguments_are_told_apart() {
        assert_eq!(printed(b"%-*s: 100%% %lx %m"), Some(vec![Scalar, Text, Scalar]));
        assert_eq!(printed(b"%2$s %1$p"), None);
        assert_eq!(printed(b"50%"), None);
    }

    #[test]
    fn wide_formats_are_read_like_narrow_ones() {
        let wide = |unit: fn(u32) -> [u8; 4]| {
            let mut bytes =
                Vec::from_iter("\u{125}d %ls %p\0".chars().flat_map(|it| unit(it.into())));
            bytes.pop();
            printed(&bytes)
        };
        assert_eq!(wide(u32::to_le_bytes), Some(vec![Text, Scalar]));
        assert_eq!(wide(u32::to_be_bytes), None);
    }

    #[test]
    fn scanf_skips_suppressed_fields_and_sets() {
        assert_eq!(scanned(b"%*d %[^]%d] %p"), Some(vec![Text, Scalar]));
        assert_eq!(scanned(b"%ms %9m[a-z] %mls"), Some(vec![Block; 3]));
        assert_eq!((scanned(b"%m"), scanned(b"%9as")), (None, None));
        assert_eq!(scanned(b"%["), None);
    }
}
