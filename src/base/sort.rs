//! Stable sorting by a number.
//!
//! The standard sort is compiled afresh for every closure that it is given, which slows the build. Here one copy of it
//! puts the places in order, and the items then follow.

pub(crate) trait Sort<T> {
    fn sort_rising(&mut self, key: impl Fn(&T) -> f64);

    fn sort_falling(&mut self, key: impl Fn(&T) -> f64) {
        self.sort_rising(|item| -key(item));
    }
}

impl<T> Sort<T> for [T] {
    fn sort_rising(&mut self, key: impl Fn(&T) -> f64) {
        arrange(self.len(), &|place| key(&self[place])).into_iter().enumerate().for_each(|(a, b)| self.swap(a, b));
    }
}

/// For each place in turn, the one to swap it with.
fn arrange(count: usize, key: &dyn Fn(usize) -> f64) -> Vec<usize> {
    let mut keyed: Vec<(f64, usize)> = (0..count).map(|place| (key(place), place)).collect();
    keyed.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let mut swaps: Vec<usize> = keyed.into_iter().map(|(_, place)| place).collect();
    for place in 0..count {
        // An item from an earlier place has been swapped on from there.
        while swaps[place] < place {
            swaps[place] = swaps[swaps[place]];
        }
    }
    swaps
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_equals_the_standard_stable_sort() {
        for count in [0, 1, 2, 7, 1000] {
            let items: Vec<(i32, i32)> = (0..count).map(|place| (place * place * 37 % 23 - 11, place)).collect();
            let [mut rising, mut falling, mut plain] = [(); 3].map(|()| items.clone());
            rising.sort_rising(|&(key, _)| key.into());
            plain.sort_by_key(|&(key, _)| key);
            assert_eq!(rising, plain);
            falling.sort_falling(|&(key, _)| key.into());
            plain.sort_by_key(|&(key, _)| -key);
            assert_eq!(falling, plain);
        }
    }
}
