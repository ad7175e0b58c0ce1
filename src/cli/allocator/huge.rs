//! Large blocks that begin on a huge page.
//!
//! The system's allocator puts a header before a block, which leaves both of its ends on small pages.
//! At 2²⁰ cells, the faults on those are an eighth of the time.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;

use crate::runtime::memory::HUGE_PAGE;

/// A multiple of the page size on every processor.
const GRANULE: usize = 64 << 10;

/// Maps large blocks itself, and leaves the others to the system's allocator.
pub(super) struct HugePages;

/// The length of a block's own mapping, if it gets one.
#[inline]
fn mapped_len(size: usize, layout: Layout) -> Option<usize> {
    let len = size.next_multiple_of(GRANULE);
    (len >= HUGE_PAGE && !super::is_hardly_used(layout)).then_some(len)
}

/// Zeroed memory, or null.
fn map(len: usize) -> *mut u8 {
    let (access, kind) =
        (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: the mapping is new, and only whole pages of it outside the block are given back.
    unsafe {
        let roomy = libc::mmap(null_mut(), len + HUGE_PAGE, access, kind, -1, 0);
        if roomy == libc::MAP_FAILED {
            return null_mut();
        }
        let before = roomy.addr().wrapping_neg() % HUGE_PAGE;
        let block = roomy.byte_add(before);
        if before > 0 {
            libc::munmap(roomy, before);
        }
        libc::munmap(block.byte_add(len), HUGE_PAGE - before);
        libc::madvise(block, len, libc::MADV_HUGEPAGE);
        block.cast()
    }
}

// SAFETY: a block's layout tells whether it is a mapping or the system's. A mapping is aligned to a
// page, which is more than any layout that gets one asks for.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        mapped_len(layout.size(), layout).map_or_else(|| unsafe { System.alloc(layout) }, map)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        mapped_len(layout.size(), layout)
            .map_or_else(|| unsafe { System.alloc_zeroed(layout) }, map)
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        match (mapped_len(layout.size(), layout), mapped_len(size, layout)) {
            (None, None) => unsafe { System.realloc(block, layout, size) },
            (Some(old), Some(new)) => {
                let moved = unsafe { libc::mremap(block.cast(), old, new, libc::MREMAP_MAYMOVE) };
                if moved == libc::MAP_FAILED { null_mut() } else { moved.cast() }
            }
            _ => unsafe {
                let copy = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                if !copy.is_null() {
                    copy.copy_from_nonoverlapping(block, size.min(layout.size()));
                    self.dealloc(block, layout);
                }
                copy
            },
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match mapped_len(layout.size(), layout) {
            Some(len) => _ = unsafe { libc::munmap(block.cast(), len) },
            None => unsafe { System.dealloc(block, layout) },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_keeps_its_bytes_through_every_change_of_size() {
        let layout = |size| Layout::from_size_align(size, 8).unwrap();
        let pattern = |size: usize| (0..size).map(|i| (i % 251) as u8).collect::<Vec<_>>();
        let mut size = 3 * HUGE_PAGE - 8;
        unsafe {
            let mut block = HugePages.alloc_zeroed(layout(size));
            assert_eq!(block.addr() % HUGE_PAGE, 0);
            assert!(std::slice::from_raw_parts(block, size).iter().all(|&byte| byte == 0));
            let largest_unmapped = HUGE_PAGE - GRANULE;
            for next in [5 * HUGE_PAGE + 1, HUGE_PAGE, 100, largest_unmapped, largest_unmapped + 1]
            {
                block.copy_from(pattern(size).as_ptr(), size);
                block = HugePages.realloc(block, layout(size), next);
                let kept = size.min(next);
                assert!(std::slice::from_raw_parts(block, kept) == pattern(kept), "{next} bytes");
                size = next;
            }
            HugePages.dealloc(block, layout(size));
        }
    }
}
