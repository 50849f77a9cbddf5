//! What a listener gives: whole messages, and counts of everything else.

/// When a block was sent, and whatever else its caller wants back with a message.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stamp<P> {
    pub time_s: f64,
    pub place: P,
}

/// The identity by which the RACH and the FACH tell connections apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rnti {
    /// A U-RNTI.
    Utran(u32),
    /// A C-RNTI.
    Cell(u16),
}

/// The logical channels that carry RRC messages.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LogicalChannel {
    /// The BCCH, on a FACH.
    Bcch,
    Ccch,
    Dcch {
        /// Whose it is, unless it has a DCH to itself.
        rnti: Option<Rnti>,
        /// The signalling radio bearer, 1 to 4.
        bearer: u8,
    },
}

impl LogicalChannel {
    /// Its name, in lower case.
    pub fn keyword(self) -> &'static str {
        match self {
            Self::Bcch => "bcch",
            Self::Ccch => "ccch",
            Self::Dcch { .. } => "dcch",
        }
    }
}

/// One whole RRC message.
#[derive(Debug, Clone, PartialEq)]
pub struct Message<P> {
    /// That of the block in which it ends.
    pub stamp: Stamp<P>,
    pub channel: LogicalChannel,
    /// In transparent mode these include the padding.
    pub octets: Vec<u8>,
}

/// What became of the blocks of one transport channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, serde::Serialize)]
pub struct Counts {
    /// Messages that were passed on.
    pub messages: u64,
    /// Messages of which a part was heard, but not all, or which may have been ciphered.
    pub incomplete: u64,
    /// PDUs that came again, or after their gap was given up.
    pub repeated: u64,
    /// Status reports and resets.
    pub control: u64,
    /// PDUs of a DCCH from the first whose length indicators make no sense.
    pub ciphered: u64,
    /// Blocks of a test pattern.
    pub test_pattern: u64,
    /// Blocks with a header that no MAC or RLC sends, and those of the CCCH and BCCH among them.
    pub unreadable: u64,
    /// Blocks of user data, and of logical channels that are not followed.
    pub not_followed: u64,
}

/// Where the parts of a reader put their results.
pub(super) struct Output<P> {
    pub messages: Vec<Message<P>>,
    pub counts: Counts,
}

impl<P> Output<P> {
    pub fn pass(&mut self, message: Message<P>) {
        self.counts.messages += 1;
        self.messages.push(message);
    }
}
